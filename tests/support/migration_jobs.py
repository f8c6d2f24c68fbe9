"""Small jobs for the tests of migration. They share a few kernels, since each costs seconds to compile."""

import numpy as np
from inverse_jobs import changed

SPACING, SPEED = 15.0, 2000.0
DEPTH = 30.5  # of the reflector, in cells
LOSSLESS = {"order": 0}


def survey(shots=(600.0,), shape=(81, 45), **model):
    """Over a uniform medium, at 15 Hz, with a receiver on each cell."""
    return {
        "model": {"spacing": SPACING, "shape": list(shape), "vp": SPEED} | model,
        "attenuation": {"order": 2, "mechanisms": 3, "tolerance": 0.5} if "q" in model else {},
        "source": {"positions": [[x, SPACING] for x in shots], "frequency": 15.0},
        "receivers": {"positions": {"start": [0.0, SPACING], "step": [SPACING, 0.0], "count": shape[0]}},
        "time": {"duration": 0.9, "sample_interval": 0.004},
        "boundary": {"width": 12},
        "numerics": {"space_order": 8, "tolerance": 0.1},
    }


def layered(job, field="vp", above=SPEED, below=2200.0, depth=DEPTH):
    layers = [{"value": above}, {"top": depth * SPACING, "value": below}]
    return changed(job, model={field: {"layers": layers}})


def cloud(q):
    """Above the reflector, and narrower than the survey."""
    return {"value": 200.0, "anomalies": [{"center": [600.0, 210.0], "radius": [450.0, 170.0], "value": q}]}


def error(image, reference, window=np.s_[28:53, 22:42]):
    return np.linalg.norm((image - reference)[window]) / np.linalg.norm(reference[window])


def peak(trace):
    """The depth in cells, and the value, of its largest swing."""
    from scipy.signal import resample

    fine = resample(trace * np.minimum(1, 3 * np.hanning(len(trace))), 50 * len(trace))
    place = np.abs(fine).argmax()
    return place / 50, fine[place]
