"""The marine shot in Deepwave. Arguments: the file that `marine.py` prepared, and one for the record."""

import json
import sys
import time

import deepwave
import numpy as np
import torch

torch.set_num_threads(1)
torch.set_flush_denormal(True)

given = np.load(sys.argv[1])
shape, peak, count = tuple(given["shape"].tolist()), float(given["peak"]), len(given["mechanisms"])
rheology = {"q_freq": peak} if count == 1 else {"q_n_mechanisms": count, "q_band": tuple(given["band"].tolist())}

# Its velocities are those at zero frequency, and the model's are at the wavelet's peak.
q = 1 / torch.tensor(given["inverse_q"]).clamp(min=0)
modulus = deepwave.attenuation.response(q, torch.tensor([peak], dtype=q.dtype), **rheology)[..., 0]
vp = torch.tensor(given["vp"]) * (modulus**-0.5).real
vp, q = (column.float().expand(shape).contiguous() for column in (vp, q))

rate = torch.tensor(np.cumsum(given["signal"][1:]), dtype=torch.float32)
width = int(given["width"][0])
start = time.perf_counter()
output = deepwave.viscoacoustic(
    vp,
    torch.full(shape, 1000.0),
    q,
    given["spacing"].tolist(),
    float(given["step"]),
    sources={"pressure_rate": (rate.reshape(1, 1, -1), torch.tensor(given["source"])[None])},
    receivers={"p": torch.tensor(given["receivers"])[None]},
    accuracy=int(given["order"]),
    pml_width=[width] * (2 * len(shape) - 2) + [0, width],
    boundary=["pml"] * (2 * len(shape) - 2) + ["free", "pml"],
    pml_freq=peak,
    courant_number=float(given["courant"]),
    **rheology,
)
print(json.dumps({"seconds": time.perf_counter() - start}))
np.save(sys.argv[2], np.pad(output.receiver_amplitudes_p[0].numpy(), [(0, 0), (0, 1)]))
