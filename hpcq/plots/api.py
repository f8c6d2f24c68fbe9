"""`hpcq plot`: which picture, of which files, goes where."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from matplotlib.figure import Figure

from hpcq.disk.storage import check_output
from hpcq.errors import InputError
from hpcq.plots.comparison import draw_comparison
from hpcq.plots.gathers import draw_gather, draw_overview, draw_wiggles
from hpcq.plots.inverse import KIND_OF_COMMAND, draw_gradient, draw_inversion
from hpcq.plots.model import draw_model
from hpcq.plots.quality import draw_quality
from hpcq.plots.snapshots import draw_snapshots, save_animation
from hpcq.plots.spectra import draw_spectra
from hpcq.plots.style import FORMATS, drawing
from hpcq.plots.subject import Sort, Subject
from hpcq.plots.view import View
from hpcq.results.result import open_result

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
    "gradient": Kind(draw_gradient, ("result",), "clip slice"),
    "inversion": Kind(draw_inversion, ("result", "job"), "slice", range(1, 3)),
}
_SORTS = {"job": "a job", "result": "a result", "traces": "a SEG-Y or SU file"}


def plot(subjects: Sequence[Subject], kind: str | None, view: View, output: Path | None) -> Path:
    """Draw a picture, by default into the working directory, and return its path."""
    kind = _checked_kind(kind or _default_kind(subjects, view, output), subjects, view)
    draw, ending = KINDS[kind].draw, "" if kind == "overview" else f"_{kind}"
    formats = FORMATS if draw else (".gif",)
    output = output or Path(f"{subjects[0].path.stem}{ending}{formats[0]}")
    if output.suffix.lower() not in formats:
        raise InputError(f"--output {output}: for --kind {kind}, end the name in {' or '.join(formats)}")
    check_output(output, {f"input {subject.name}": subject.path for subject in subjects})
    if draw is None:
        save_animation(output, subjects[0], view)
    else:
        with drawing(output) as figure:
            draw(figure, subjects, view)
    return output


def plot_result(path: Path) -> Path:
    """What `--plot` draws: the result's default picture, of its first finished shot, as a PNG beside it."""
    with open_result(path) as file:
        shot = int(file["done"][()].argmax())
    name = f"{path.stem if path.suffix.lower() in ('.h5', '.hdf5') else path.name}.png"
    return plot([Subject(path)], None, View(shot=shot), path.with_name(name))


def _default_kind(subjects: Sequence[Subject], view: View, output: Path | None) -> str:
    own = KIND_OF_COMMAND.get(subjects[0].attributes.get("command", ""))
    if own and all(other.sort == "job" for other in subjects[1:]):
        return own
    if len(subjects) > 1:
        return "compare"
    if subjects[0].sort == "job":
        return "model"
    return "animation" if output and output.suffix.lower() == ".gif" else "snapshots" if view.time else "overview"


def _checked_kind(name: str, subjects: Sequence[Subject], view: View) -> str:
    if name not in KINDS:
        raise InputError(f"--kind {name}: choose one of {', '.join(KINDS)}")
    kind = KINDS[name]
    for subject in subjects:
        if subject.sort not in kind.sorts:
            fitting = ", ".join(other for other in KINDS if subject.sort in KINDS[other].sorts)
            raise InputError(
                f"--kind {name} draws {' or '.join(_SORTS[sort] for sort in kind.sorts)}, and {subject.path} is "
                f"{_SORTS[subject.sort]}, whose kinds are {fitting}"
            )
        if subject.overrides and subject.sort != "job":
            raise InputError(f"--set changes a job, and {subject.path} is {_SORTS[subject.sort]}; leave it out")
    if len(subjects) not in kind.files:
        wanted = {1: "one file", 2: "two files"}.get(kind.files[-1], f"up to {kind.files[-1]} files")
        raise InputError(f"--kind {name} takes {wanted}, not {len(subjects)}")
    for field in fields(View):
        if getattr(view, field.name) != field.default and field.name not in ("shot", *kind.flags.split()):
            log.warning(f"--{field.name} has no effect on --kind {name}")
    return name
