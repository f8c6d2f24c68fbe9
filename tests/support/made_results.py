"""Result files with known contents, made without stepping, and the command line run in this process."""

import numpy as np
from reference import plan_of

from hpcq.cli.app import build_app
from hpcq.results.result import save_traces

LINE = {
    "model": {"spacing": 10.0, "shape": [61, 31], "vp": 2000.0, "q": 30.0},
    "source": {"positions": [[100.0, 20.0], [312.5, 47.25]], "frequency": 12.0},
    "receivers": {"positions": {"start": [0.0, 15.5], "step": [12.5, 0.0], "count": 41}},
    "time": {"duration": 0.4, "sample_interval": 0.004},
}


def command(*words):
    """A refusal comes as the exception. It saves the second that starting Python takes."""
    build_app(words[:1])([str(word) for word in words], standalone_mode=False)


def made_result(path, job=LINE, traces=None, **tables):
    """The job's result, filled with seeded noise or with `traces(plan)`."""
    plan = plan_of(job, **tables)
    shape, random = (plan.survey.trace_offsets[-1], plan.clock.samples), np.random.default_rng(0)
    data = {name: traces(plan) if traces else random.normal(size=shape).astype(plan.dtype) for name in plan.components}
    save_traces(path, plan, data)
    return path
