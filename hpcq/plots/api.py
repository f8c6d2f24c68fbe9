"""`hpcq.plot` and `hpcq plot`: which picture, of what, goes where."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from hpcq.disk.storage import check_output
from hpcq.errors import InputError
from hpcq.plots.held import subjects_of
from hpcq.plots.inline import Picture
from hpcq.plots.kinds import KINDS, checked_kind, default_kind
from hpcq.plots.snapshots import save_animation
from hpcq.plots.style import FORMATS, literal, save, styled
from hpcq.plots.subject import Subject
from hpcq.plots.view import View, view_of
from hpcq.results.result import open_result
from hpcq.results.shots import shot_edges


def plot(
    result_or_job: Any,
    *others: Any,
    kind: str | None = None,
    shot: int = 0,
    component: str = "pressure",
    receivers: int | Sequence[int] | slice | str | None = None,
    window: tuple[float, float] | None = None,
    gain: float | str | None = None,
    clip: float | None = None,
    time: float | Sequence[float] | None = None,
    slice: Mapping[str, float] | None = None,
    names: Sequence[str] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a job or a result, as `hpcq plot` does, and return the matplotlib `Figure`.

    It draws a job's dictionary, whatever `run`, `load`, `analytic`, `gradient`, `invert` or `migrate` returned, or the
    path of a job, result, SEG-Y or SU file. Give two results, or several images, to compare them. A job after an
    inversion adds its model, such as the true one.

    In a notebook the picture appears once under the cell. In a script, give `output`, or call the figure's `savefig` or
    `show`.

    Keywords:
        kind: "overview", "gather", "wiggle", "compare", "spectrum", "model", "q", "snapshots", "animation",
            "gradient", "inversion", "fit", "residuals", "image" or "partial".
            Default: the one that suits what is drawn.
        shot: The shot, counted from 0.
        component: "pressure", or another that the result holds, such as "velocity_z".
        receivers: Only these receivers of the shot, counted from 0: a number, a list, a `range` or a `slice`.
        window: Only the times from `window[0]` to `window[1]`, in seconds.
        gain: Multiply the traces by time to this power, or "agc" for automatic gain control.
        clip: The percentile of the amplitudes at which the colours saturate.
        time: Draw the snapshots nearest these times, in seconds.
        slice: Where to cut a 3D model, in metres, such as `{"z": 500.0}`.
        names: What to call each of the things drawn, in titles and legends.
        output: Also save the picture to this PNG, PDF or SVG file. An animation needs a GIF file.
    """
    view = view_of(shot, component, receivers, window, gain, clip, time, slice)
    subjects = subjects_of([result_or_job, *others], names)
    if not isinstance(output, str | os.PathLike | None):
        raise InputError(f"output is {output!r}; give the name of a file, or use the figure's `savefig`")
    path = None if output is None else Path(output)
    figure = _drawn(subjects, checked_kind(kind or default_kind(subjects, view, path), subjects, view), view, path)
    if path is None:
        figure.show_after_cell()
    return figure


def plot_files(subjects: Sequence[Subject], kind: str | None, view: View, output: Path | None) -> Path:
    """Draw a picture, by default into the working directory, and return its path."""
    kind = checked_kind(kind or default_kind(subjects, view, output), subjects, view)
    ending = "" if kind == "overview" else f"_{kind}"
    output = output or Path(f"{subjects[0].path.stem}{ending}{_formats(kind)[0]}")
    _drawn(subjects, kind, view, output)
    return output


def plot_result(path: Path) -> Path:
    """What `--plot` draws: the result's default picture, of its first finished shot with traces, as a PNG beside it."""
    with open_result(path) as file:
        shot = int((file["done"][()] * (np.diff(shot_edges(file)) > 0)).argmax())
    name = f"{path.stem if path.suffix.lower() in ('.h5', '.hdf5') else path.name}.png"
    return plot_files([Subject(path)], None, View(shot=shot), path.with_name(name))


def _formats(kind: str) -> tuple[str, ...]:
    return FORMATS if KINDS[kind].draw else (".gif",)


def _drawn(subjects: Sequence[Subject], kind: str, view: View, output: Path | None) -> Picture:
    if output:
        if output.suffix.lower() not in _formats(kind):
            raise InputError(f"--output {output}: for --kind {kind}, end the name in {' or '.join(_formats(kind))}")
        check_output(output, {f"input {subject.name}": subject.path for subject in subjects if subject.is_file})
    with styled(Picture) as figure:
        if draw := KINDS[kind].draw:
            draw(figure, subjects, view)
            if any("$" in str(subject.path) for subject in subjects):
                for text in figure.findobj(Text):
                    text.set_text(literal(text.get_text()))
            if output:
                save(figure, output)
        elif output:
            save_animation(figure, output, subjects[0], view)
        else:
            raise InputError("an animation can only be saved; name its file, as in --output waves.gif")
    return figure
