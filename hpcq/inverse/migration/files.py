"""What a migration stores, and what `hpcq.migrate` returns."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcq.disk.skeleton import Variable, scale
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.stored import misfit_units
from hpcq.inverse.files import contents
from hpcq.inverse.outcomes import _axes, _OnGrid, _read
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan
from hpcq.results.layout import model_axes
from hpcq.results.result import open_result
from hpcq.survey.opening import Contents

DATASETS = {"image": "image", "partial": "partial/image", "perturbation": "perturbation", "misfit": "history/misfit"}


@dataclass(frozen=True, eq=False)
class Image(_OnGrid):
    """A migrated image. What the job did not ask for is `None`."""

    image: Real  # reflectivity, of the model's shape: zero-phase, and positive where impedance rises downwards
    partial: Real | None = None  # an image for each shot or offset class, along the first axis
    perturbation: Real | None = None  # least squares: the change of vp in m/s that explains the data
    misfit: Real | None = None  # least squares: by iteration, from iteration 0, which has no image


def as_image(plan: Plan, **arrays: Real | None) -> Image:
    return Image(**arrays)._on(_axes(plan.model))  # type: ignore[arg-type]


def load_image(path: Path, plan: Plan) -> Image:
    with open_result(path) as file:
        return as_image(
            plan, **{name: _read(file[dataset], path) for name, dataset in DATASETS.items() if dataset in file}
        )


def migration_contents(plan: Plan, observed: Observed) -> Contents:
    table, shape = plan.job.migration, plan.model.shape
    axes = [replace(axis, name=axis.name[1:], dimensions=(axis.name[1:],)) for axis in model_axes(plan, "")]
    space = tuple(axis.name for axis in axes)
    variables = [*axes, Variable("image", shape, float, space, "1", "reflectivity")]
    if table.partial == "shots":
        place = ((plan.survey.shots, *shape), float, ("shot", *space))
        variables.append(Variable("partial/image", *place, "1", "reflectivity, from one shot"))
    elif table.classes:
        count, (least, next_least) = len(table.classes), np.transpose(table.classes)
        each = ((count,), float, ("partial/class",), "m")
        variables += [
            scale("partial/class", np.arange(count), "1", "offset class"),
            Variable("partial/from_offset", *each, "least offset of the class", [least]),
            Variable("partial/to_offset", *each, "offset at which the class ends", [next_least]),
            Variable("partial/image", (count, *shape), float, ("partial/class", *space), "1", "the class's share"),
        ]
    if table.iterations:
        count, steps = table.iterations + 1, ("history/iteration",)
        meaning = "half the squared residuals times the sample interval; NaN if the iteration was not reached"
        variables += [
            Variable("perturbation", shape, float, space, "m/s", "change of vp that explains the data"),
            scale(steps[0], np.arange(count), "1", "iteration; 0 is the start"),
            Variable(
                "history/misfit",
                (count,),
                float,
                steps,
                misfit_units(plan, observed),
                meaning,
                [np.full(count, np.nan)],
            ),
            Variable("history/image", (count, *shape), plan.dtype, (*steps, *space), "1", "reflectivity"),
        ]
    attributes = {f"migration.{key}": json.dumps(value) for key, value in table.as_dict().items()}
    return contents(plan, observed, "migrate", {}, variables, attributes)
