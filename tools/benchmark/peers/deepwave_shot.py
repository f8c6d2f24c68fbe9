"""Times Deepwave's propagation of the Marmousi shot, whose model is in the given folder."""

import json
import sys
import time
from pathlib import Path

from deepwave_model import marmousi

for duration in 0.03, 3.0:  # the first warms it up
    shot, vp, q = marmousi(Path(sys.argv[1]), duration)
    start = time.perf_counter()
    shot.traces(vp, q)
print(json.dumps({"seconds": time.perf_counter() - start}))
