"""Times Deepwave's lossless elastic gradient for vp, vs and ρ, on one core: FILE sampled|exact.

It has hpcq's grid and layers, hpcq's order up to its own highest, and about the longest step that it takes undivided.
"sampled" keeps the steps that the wavelet's band needs, which is an approximation. "exact" keeps every step of one
segment at a time, as hpcq does.
"""

import json
import resource
import sys
import time

import deepwave
import numpy as np
import torch

torch.set_num_threads(1)
torch.set_flush_denormal(True)

job = np.load(sys.argv[1])
spacing, frequency, width = float(job["spacing"]), float(job["frequency"]), int(job["width"])
step = 0.99 * 0.6 * spacing / (np.sqrt(2) * float(job["vp"].max()))
every = int(1 / (6 * frequency * step))
ways = {
    "sampled": {"model_gradient_sampling_interval": every},
    "exact": {"checkpoint_segments": 8},
}
source, receivers = (torch.tensor(job[name][None, :, ::-1].copy()) for name in ("source", "receivers"))

for duration in 0.1, float(job["duration"]):  # the first warms it up
    models = [torch.tensor(job[name].T.copy(), dtype=torch.float32, requires_grad=True) for name in ("vp", "vs", "rho")]
    wavelet = deepwave.wavelets.ricker(frequency, round(duration / step / every) * every, step, 1.5 / frequency)
    start = time.perf_counter()
    output = deepwave.elastic(
        *deepwave.vpvsrho_to_lambmubuoyancy(*models),
        spacing,
        step,
        sources={"y": (1e9 * wavelet.reshape(1, 1, -1), source)},
        receivers={"y": receivers},
        accuracy=min(8, int(job["order"])),
        pml_width=[0, width, width, width],
        pml_freq=frequency,
        **ways[sys.argv[2]],
    )
    output.receiver_amplitudes_y.square().sum().backward()
    seconds = time.perf_counter() - start
if not all(model.grad is not None and model.grad.isfinite().all() and model.grad.any() for model in models):
    sys.exit("Deepwave gave no usable gradient")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps({"seconds": seconds, "peak": peak}))
