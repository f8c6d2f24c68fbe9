"""The Q that each solver delivers, measured from its traces in a homogeneous plane."""

import numpy as np
from harness import Bench, report
from numpy.typing import NDArray
from scipy.optimize import newton
from scipy.special import hankel1

import hpcq

SPEED, SPACING, PEAK, DURATION = 2000.0, 4.0, 25.0, 0.8
CELLS, NEAR, FAR = 501, 25, 60  # the source is in the middle, and no echo arrives in time
FREQUENCIES = (8.0, 15.0, 25.0, 50.0)


def measured_q(traces: NDArray, interval: float) -> list[float]:
    """The ratio of two spectra is that of two Hankel functions, which gives the wavenumber k, and Q = Re k²/Im k²."""
    near, far = NEAR * SPACING, FAR * SPACING
    time = np.arange(traces.shape[1]) * interval
    taper = np.sin(np.pi / 2 * np.clip((time[-1] - time) / 0.3, 0, 1)) ** 2
    frequencies = np.arange(2, 2 * max(FREQUENCIES) + 1) / 2
    first, second = (traces * taper) @ np.exp(2j * np.pi * np.outer(time, frequencies))
    ratios = second / first
    guesses = (np.unwrap(np.angle(ratios)) - 1j * np.log(np.abs(ratios) * np.sqrt(far / near))) / (far - near)
    found = []
    for index in np.searchsorted(frequencies, FREQUENCIES):
        k = newton(lambda k, r=ratios[index]: hankel1(0, k * far) / hankel1(0, k * near) - r, guesses[index])
        found.append((k**2).real / (k**2).imag)
    return found


def own_traces(q: float) -> tuple[NDArray, float]:
    middle = CELLS // 2 * SPACING
    job = {
        "model": {"shape": [CELLS, CELLS], "spacing": SPACING, "vp": SPEED, "q": q},
        "source": {"positions": [[middle, middle]], "frequency": PEAK},
        "receivers": {"positions": [[middle + cells * SPACING, middle] for cells in (NEAR, FAR)]},
        "time": {"duration": DURATION, "sample_interval": 0.001},
    }
    return hpcq.run(job).pressure, 0.001


def run(bench: Bench) -> None:
    report("Q measured at", *(f"{frequency:4.0f} Hz" for frequency in FREQUENCIES))
    path = bench.scratch / "traces.npy"
    for q in 100.0, 30.0, 5.0:
        records = {"hpcq": own_traces(q)}
        for name, script in (
            ("Deepwave, 3 mechanisms", "deepwave_plane.py"),
            ("Devito's SLS example", "devito_plane.py"),
        ):
            setting = map(str, (q, SPEED, SPACING, PEAK, DURATION, CELLS, NEAR, FAR))
            interval = bench.peer(script, path, *setting)()["interval"]
            records[name] = np.load(path), interval
        for name, record in records.items():
            report(f"  asked for {q:g}: {name}", *(f"{found:7.2f}" for found in measured_q(*record)))
