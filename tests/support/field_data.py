"""Made-up shot records, and their comparison without stepping any waves."""

import functools
from dataclasses import replace

import numpy as np
from scipy.signal import hilbert

from hpcq.inverse.data.comparison import compare
from hpcq.inverse.data.observed import open_observed
from hpcq.inverse.data.residuals import UNFILTERED
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import make_plan
from hpcq.survey.crew import Crew

JOB = {
    "model": {"spacing": 10.0, "shape": [61, 31], "vp": 2000.0},
    "source": {"positions": [[100.0, 20.0]], "frequency": 12.0},
    "receivers": {"positions": {"start": [150.0, 20.0], "step": [40.0, 0.0], "count": 10}},
    "time": {"duration": 1.0, "sample_interval": 0.004},
}
TIMES = 0.004 * np.arange(251)


def arrivals(speed, phase=0.0, shift=0.0, frequency=12.0, times=TIMES, echo=0.4):
    """A Ricker wavelet along the job's spread, and a later echo of it."""
    offsets, longer = 50.0 + 40 * np.arange(10)[:, None], times[0] + (times[1] - times[0]) * np.arange(-2000, 2000)

    def wave(delays):
        square = (np.pi * frequency * (longer - 0.125 - shift - delays)) ** 2
        return (hilbert((1 - 2 * square) * np.exp(-square)) * np.exp(1j * phase)).real[:, 2000 : 2000 + len(times)]

    return (wave(offsets / speed) + echo * wave(np.hypot(offsets, 400) / speed)) / np.sqrt(offsets)


@functools.cache
def _plan():
    return make_plan(load_job(JOB))


def planned(**data):
    return replace(_plan(), job=load_job(JOB | {"data": data}))


def compared(modelled, recorded, within=UNFILTERED, **data):
    plan = planned(**data)
    observed, crew = open_observed(recorded, plan), Crew(ALONE, 1, bool)
    return compare(observed, plan, 0, np.arange(10), {"pressure": modelled}, crew, within)
