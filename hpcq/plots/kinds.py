"""The kinds of picture, which files each can draw, and which is the default."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.plots.comparison import draw_comparison
from hpcq.plots.gathers import draw_gather, draw_overview, draw_wiggles
from hpcq.plots.inverse import KIND_OF_COMMAND, draw_gradient
from hpcq.plots.inversion.fit import draw_fit
from hpcq.plots.inversion.models import draw_inversion
from hpcq.plots.inversion.residuals import draw_residuals
from hpcq.plots.migration.gathers import draw_image_gathers
from hpcq.plots.migration.images import draw_images
from hpcq.plots.model import draw_model
from hpcq.plots.quality import draw_quality
from hpcq.plots.snapshots import draw_snapshots
from hpcq.plots.spectra import draw_spectra
from hpcq.plots.subject import Sort, Subject
from hpcq.plots.view import View

log = logging.getLogger("hpcq")


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Figure, Sequence[Subject], View], None] | None  # None: the animation, which is no single figure
    sorts: tuple[Sort, ...]
    flags: str  # the fields of View that it heeds, beside `shot`
    files: range = range(1, 2)


_RECORDS: tuple[Sort, ...] = ("result", "traces")
_OF_TRACES = "component receivers window gain slice"
KINDS = {
    "overview": Kind(draw_overview, _RECORDS, f"{_OF_TRACES} clip"),
    "gather": Kind(draw_gather, _RECORDS, f"{_OF_TRACES} clip"),
    "wiggle": Kind(draw_wiggles, _RECORDS, f"{_OF_TRACES} clip"),
    "compare": Kind(draw_comparison, _RECORDS, f"{_OF_TRACES} clip", range(2, 3)),
    "spectrum": Kind(draw_spectra, (*_RECORDS, "job"), _OF_TRACES, range(1, 9)),
    "model": Kind(draw_model, ("job", "result"), "slice"),
    "q": Kind(draw_quality, ("job", "result"), ""),
    "snapshots": Kind(draw_snapshots, ("result",), "time window clip slice"),
    "animation": Kind(None, ("result",), "window clip slice"),
    "gradient": Kind(draw_gradient, ("result", "arrays"), "clip slice"),
    "inversion": Kind(draw_inversion, ("result", "arrays", "job"), "slice", range(1, 3)),
    "fit": Kind(draw_fit, ("result", "arrays"), ""),
    "residuals": Kind(draw_residuals, ("result", "arrays"), f"{_OF_TRACES} clip"),
    "image": Kind(draw_images, ("result", "arrays"), "clip slice", range(1, 7)),
    "partial": Kind(draw_image_gathers, ("result", "arrays"), "clip slice"),
}
_SORTS = {"job": "a job", "result": "a result", "traces": "a SEG-Y or SU file", "arrays": "a result without traces"}


def default_kind(subjects: Sequence[Subject], view: View, output: Path | None) -> str:
    own = KIND_OF_COMMAND.get(subjects[0].attributes.get("command", ""))
    if own == "image" or (own and all(other.sort == "job" for other in subjects[1:])):
        return own
    if len(subjects) > 1:
        return "compare"
    if subjects[0].sort == "job":
        return "model"
    return "animation" if output and output.suffix.lower() == ".gif" else "snapshots" if view.time else "overview"


def checked_kind(name: str, subjects: Sequence[Subject], view: View) -> str:
    if name not in KINDS:
        raise InputError(f"--kind {name}: choose one of {', '.join(KINDS)}")
    kind = KINDS[name]
    for subject in subjects:
        if subject.sort not in kind.sorts:
            fitting = ", ".join(other for other in KINDS if subject.sort in KINDS[other].sorts)
            fitting = KIND_OF_COMMAND[subject.attributes["command"]] if subject.sort == "arrays" else fitting
            raise InputError(
                f"--kind {name} draws {' or '.join(_SORTS[sort] for sort in kind.sorts if sort != 'arrays')}, "
                f"and {subject.path} is {_SORTS[subject.sort]}, whose kinds are {fitting}"
            )
        if subject.overrides and subject.sort != "job":
            raise InputError(f"--set changes a job, and {subject.path} is {_SORTS[subject.sort]}; leave it out")
    if len(subjects) not in kind.files:
        wanted = f"up to {kind.files[-1]}" if len(kind.files) > 1 else str(kind.files[0])
        raise InputError(f"--kind {name} draws {wanted} at a time, and was given {len(subjects)}")
    for field in fields(View):
        if getattr(view, field.name) != field.default and field.name not in ("shot", *kind.flags.split()):
            log.warning(f"--{field.name} has no effect on --kind {name}")
    return name
