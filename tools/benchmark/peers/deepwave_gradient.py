"""Times Deepwave's gradient of the Marmousi shot for velocity and Q: FOLDER sampled|exact [SECONDS OF RECORD].

Its whole history would take 12 GB. "sampled" keeps every 8th step, which the wavelet allows: an approximation, and
Deepwave's quickest. "exact" keeps every step of one segment at a time, as hpcq does.
"""

import json
import resource
import sys
import time
from pathlib import Path

from deepwave_model import marmousi

WAYS = {"sampled": {"model_gradient_sampling_interval": 8}, "exact": {"checkpoint_segments": 10}}

for duration in 0.03, float(sys.argv[3]) if sys.argv[3:] else 3.0:  # the first warms it up
    shot, vp, q = marmousi(Path(sys.argv[1]), duration)
    start = time.perf_counter()
    shot.traces(vp.requires_grad_(), q.requires_grad_(), **WAYS[sys.argv[2]]).square().sum().backward()
    seconds = time.perf_counter() - start
if not all(model.grad is not None and model.grad.isfinite().all() and model.grad.any() for model in (vp, q)):
    sys.exit("Deepwave gave no usable gradient")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps({"seconds": seconds, "peak": peak}))
