"""The wavefield at chosen times, and its animation."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import InputError
from hpcq.plots.model import draw_geometry, read_field, varying_fields
from hpcq.plots.sections import Plane, mark_crossings, plane_axes, planes_through
from hpcq.plots.style import FAINT, WAVES, clip_level, colour_bar, headline, prefixed
from hpcq.plots.subject import Subject
from hpcq.plots.view import View
from hpcq.progress import Progress
from hpcq.results.layout import SNAPSHOTS, axis_names
from hpcq.results.shots import require_done

DEFAULT_CLIP = 99.0
MOST_PANELS, MOST_FRAMES = 24, 200
FRAME_DPI, SECONDS_OF_ANIMATION = 90, 6.0


@dataclass(frozen=True)
class Wavefield:
    data: h5py.Dataset
    shot: int
    times: np.ndarray
    planes: list[Plane]
    sources: np.ndarray
    backgrounds: list[np.ndarray] | None  # a field of the model on each plane

    def read(self, index: int) -> list[np.ndarray]:
        return [plane.read(lambda window: self.data[self.shot, index, *window]) for plane in self.planes]

    def draw(self, panels: Sequence[Axes], values: Sequence[np.ndarray], level: float) -> list[AxesImage]:
        unit, units = prefixed(level, "Pa")
        images = []
        for number, (axes, plane) in enumerate(zip(panels, self.planes, strict=True)):
            if self.backgrounds:
                low, high = min(map(np.nanmin, self.backgrounds)), max(map(np.nanmax, self.backgrounds))
                plane.show(
                    axes, self.backgrounds[number], cmap="Greys", vmin=low, vmax=low + 2.4 * (high - low) + 1e-30
                )
            images.append(plane.show(axes, values[number] / unit, cmap=_veil(), interpolation="bilinear"))
            images[-1].set_clim(-level / unit, level / unit)
            mark_crossings(axes, plane, self.planes, FAINT)
            draw_geometry(axes, plane, self.sources, np.empty(0), np.empty(0))
            axes.set_title(plane.caption, loc="right")
        colour_bar(panels[-1], images[-1], f"Pressure ({units})")
        return images


def _veil() -> ListedColormap:
    """The colours of waves, fading to nothing at zero so that the model shows through."""
    ramp = np.linspace(-1, 1, 255)
    colours = colormaps[WAVES](0.5 + np.sign(ramp) * (0.2 + 0.28 * np.abs(ramp)))
    colours[:, 3] = np.minimum(1.8 * np.abs(ramp), 1)
    return ListedColormap(colours)


@contextmanager
def _opened(subject: Subject, view: View) -> Iterator[Wavefield]:
    with subject.opened() as file:
        if SNAPSHOTS not in file:
            raise InputError(f"{subject.path} has no snapshots; set output.snapshot_interval and run the job again")
        view.check_shot(len(file["done"]), subject.path)
        require_done(file, subject.path, [view.shot], "--shot")
        source, model = file["source_position"][view.shot], subject.model_if_any()
        planes = planes_through([file[f"snapshots/{name}"][()] for name in axis_names(len(source))], source, view.slice)
        backgrounds = read_field(model, names[0], planes) if model and (names := varying_fields(model)) else None
        times, sources = file["snapshots/snapshot_time"][()], subject.sources(view.shot, source)
        yield Wavefield(file[SNAPSHOTS], view.shot, times, planes, sources, backgrounds)


def _within(times: np.ndarray, view: View) -> np.ndarray:
    first, last = view.window or (-math.inf, math.inf)
    indices = np.flatnonzero((times >= first - 1e-9) & (times <= last + 1e-9))
    if not indices.size:
        raise InputError(f"--window {first:g} {last:g} holds no snapshot; they run from 0 to {times[-1]:g} s")
    return indices


def _chosen(times: np.ndarray, view: View, count: int) -> list[int]:
    """Those nearest the view's times; by default `count` even steps, past the empty one at time 0."""
    if not view.time:
        indices = _within(times, view)
        indices = indices[1:] if len(indices) > 1 and indices[0] == 0 else indices
        step = max(len(indices) // count, 1)
        return indices[(step - 1) // 2 :: step][:count].tolist()
    if len(view.time) > MOST_PANELS:
        raise InputError(f"a picture takes up to {MOST_PANELS} times; for more, use --kind animation")
    for time in view.time:
        if not 0 <= time <= times[-1] + (times[1] if len(times) > 1 else 0):
            raise InputError(f"--time {time:g}: the snapshots run from 0 to {times[-1]:g} s")
    return [int(np.abs(times - time).argmin()) for time in view.time]


def draw_snapshots(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    """Each time has its own colour bar, because spreading and loss take away orders of magnitude."""
    with _opened(subjects[0], view) as field:
        indices = _chosen(field.times, view, 6 if len(field.planes) == 1 else 3)
        for index, panels in zip(indices, plane_axes(figure, field.planes, len(indices)), strict=True):
            values = field.read(index)
            field.draw(panels, values, _level(values, view))
            panels[0].set_title(f"t = {field.times[index]:.6g} s")
    headline(figure, f"{subjects[0].name}: shot {view.shot}")


def _level(values: Sequence[np.ndarray], view: View) -> float:
    return clip_level(np.concatenate([part.ravel() for part in values]), view.clip or DEFAULT_CLIP)


def save_animation(figure: Figure, path: Path, subject: Subject, view: View) -> None:
    """A looping GIF with one colour bar. Only the waves and the time are redrawn; the figure keeps the last frame."""
    from PIL import Image

    with _opened(subject, view) as field:
        indices = _within(field.times, view)
        indices = indices[:: math.ceil(len(indices) / MOST_FRAMES)]
        middle = field.read(indices[len(indices) * 2 // 5])
        (panels,), level = plane_axes(figure, field.planes, 1), _level(middle, view)
        images, clock = field.draw(panels, middle, level), panels[0].set_title("t")
        headline(figure, f"{subject.name}: shot {view.shot}")
        moving = [*images, *(line for axes in panels for line in axes.lines), clock]
        figure.set_dpi(FRAME_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # fixes the layout
        figure.set_layout_engine("none")
        clock.set_text("")
        for image in images:
            image.set_visible(False)
        canvas.draw()
        still, frames = canvas.copy_from_bbox(figure.bbox), []
        with Progress(len(indices), "frames") as progress:
            for index in indices:
                for image, values in zip(images, field.read(index), strict=True):
                    image.set(data=values.T / prefixed(level, "Pa")[0], visible=True)
                clock.set_text(f"t = {field.times[index]:.6g} s")
                canvas.restore_region(still)
                for artist in moving:
                    figure.draw_artist(artist)
                frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
                progress.update(len(frames))
    palette = frames[len(frames) * 2 // 5].quantize()  # one for all frames, or the background flickers
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    milliseconds = int(np.clip(1000 * SECONDS_OF_ANIMATION / len(frames), 40, 400))
    with replacing(path.resolve()) as partial, writing(path):
        first.save(partial, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)
