"""What a job asks of its data: all that finding and checking them depends on, without the model's values."""

import hashlib
import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.errors import InputError
from hpcq.formats.geometry import Reading
from hpcq.inputs.index import file_state
from hpcq.job.data import DataTable
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan
from hpcq.results.selection import parse_shots

POSITION_TOLERANCE = 1e-3  # of a cell


@dataclass(frozen=True, eq=False)
class Wanted:
    table: DataTable
    survey: Survey
    components: tuple[str, ...]  # that the job models
    reading: Reading
    tolerance: np.ndarray  # metres along each axis
    samples: int
    interval: float
    highest: float  # Hz, of the wavelet's main band
    first_release: bool
    digest: str  # of all this

    @classmethod
    def of(cls, plan: Plan) -> Self:
        job, survey, model, clock = plan.job, plan.survey, plan.model, plan.clock
        # As the job reads its own positions, so that one file can give both them and the data.
        depths = (getattr(table.positions, "depth", None) for table in (job.source, job.receivers))
        reading = Reading(len(model.shape), ("receiver",), getattr(job.receivers.positions, "line", None), *depths)
        if isinstance(job.data.start, tuple) and len(job.data.start) != survey.shots:
            raise InputError(
                f"data.start has {len(job.data.start)} times, but the job has {survey.shots} shot(s); give one for "
                "each, or one number for all"
            )
        files = {key: file_state(path) for key, path in job.input_files().items() if key.startswith("receivers")}
        facts = (plan.components, reading, POSITION_TOLERANCE * np.array(model.spacing), clock.samples)
        rest = (clock.sample_interval, plan.wavelet.band(0.1)[1], job.scheme == FIRST_SCHEME)
        tables = [job.receivers.as_dict(), job.data.as_dict(), files, survey.bounds.tolist(), repr((facts, rest))]
        digest = hashlib.sha256(json.dumps(tables, default=str).encode())
        for table in survey.source_positions, survey.trace_offsets, survey.receiver_extents:
            digest.update(table.tobytes())
        return cls(job.data, survey, *facts, *rest, digest.hexdigest())


def chosen(key: str, given: tuple[int, ...] | str, count: int, what: str) -> np.ndarray:
    """The indices that a key of `[data]` picks from so many. A list keeps its order."""
    try:
        indices = np.array(parse_shots(given, count) if isinstance(given, str) else given, np.int64)
    except InputError:
        indices = np.array([count])
    if (indices >= count).any() or (isinstance(given, str) and not len(indices)):
        raise InputError(
            f"data.{key} is {json.dumps(given):.60}, but {what}; give numbers from 0 to {count - 1}, as a list or as "
            'ranges such as "0-2,5"'
        )
    return indices
