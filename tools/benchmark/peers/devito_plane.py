"""Two traces from the standard-linear-solid solver of Devito's seismic examples, for `quality.py`."""

import json
import sys

import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry, SeismicModel
from examples.seismic.viscoacoustic import ViscoacousticWaveSolver

configuration["log-level"] = "ERROR"
q, speed, spacing, peak, duration = map(float, sys.argv[2:7])
cells, near, far = map(int, sys.argv[7:])

# Its units are km/s, ms and kHz.
ones, middle = np.ones((cells, cells), np.float32), cells // 2 * spacing
model = SeismicModel(
    (0.0, 0.0), (spacing, spacing), ones.shape, 8, speed / 1e3 * ones, nbl=40, qp=q * ones, b=ones, dt=0.2, bcs="mask"
)
receivers = np.array([[middle + offset * spacing, middle] for offset in (near, far)])
geometry = AcquisitionGeometry(
    model,
    receivers,
    np.array([[middle, middle]]),
    0.0,
    1e3 * duration,
    f0=peak / 1e3,
    src_type="Ricker",
    t0w=1.5e3 / peak,
)
record = ViscoacousticWaveSolver(model, geometry, space_order=8, kernel="sls", time_order=2).forward()[0]
np.save(sys.argv[1], np.array(record.data).T[:, :-1])
print(json.dumps({"interval": float(geometry.dt) / 1e3}))
