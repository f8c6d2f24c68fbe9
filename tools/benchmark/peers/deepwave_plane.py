"""Two traces from Deepwave, for `quality.py`."""

import json
import sys

import numpy as np
import torch
from deepwave_model import Shot

q, speed, spacing, peak, duration = map(float, sys.argv[2:7])
cells, near, far = map(int, sys.argv[7:])
middle = cells // 2
shot = Shot(spacing, 0.0002, duration, peak, (middle, middle), [(middle + near, middle), (middle + far, middle)])
np.save(sys.argv[1], shot.traces(torch.full((cells, cells), speed), torch.full((cells, cells), q)).numpy())
print(json.dumps({"interval": shot.step}))
