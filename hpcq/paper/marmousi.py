"""Figures 10 to 14: the Marmousi shot, lossless and with the first- and second-order equations.

As in the paper, the direct wave is removed by subtracting the same shot in water alone, and the gain is t^0.8.
"""

import logging
from pathlib import Path

import numpy as np

from hpcq.api import run
from hpcq.attenuation.calibration import Values
from hpcq.examples.marmousi import paper_job
from hpcq.inputs.model import open_model
from hpcq.job.schema import Job
from hpcq.paper.charts import TITLES, Axis, Panel, drawing, figure_files, lettered, save_chart, write_csv
from hpcq.paper.media import TIME
from hpcq.results.result import Result

ORDERS = {"acoustic": 0, "first": 1, "second": 2}
WATER = ("model.vp=1500", "model.q=", "attenuation.order=0")
GAIN = 0.8
TRACES = {12: 325.0, 13: 1665.0, 14: 2825.0}  # the receiver's x in m, by figure
PRESSURE = Axis("gained_pressure", "Pressure × t⁰·⁸ (mPa s⁰·⁸)", 1e-3)
CSV_SPACING = 50.0  # m between the receivers whose traces are written: the paper's


def save_marmousi_figures(folder: Path, overrides: tuple[str, ...] = ()) -> None:
    _save_model(folder / "fig10_model", paper_job(overrides))
    water = _shot("water alone", (*overrides, *WATER))
    time, x = water.time, water.receiver_position[:, 0]
    gathers = {
        name: (_shot(TITLES[name].lower(), (*overrides, f"attenuation.order={order}")).pressure - water.pressure)
        * time**GAIN
        for name, order in ORDERS.items()
    }
    _save_gathers(folder / "fig11_gathers", x, time, gathers)
    for number, position in TRACES.items():
        curves = {name: gather[np.abs(x - position).argmin()] for name, gather in gathers.items()}
        panel = Panel(f"x = {position / 1000:g} km", TIME, PRESSURE, time, curves, {"x_m": position}, busy=True)
        save_chart(folder / f"fig{number}_marmousi", [panel.zoomed(0.05)])


def _shot(name: str, overrides: tuple[str, ...]) -> Result:
    logging.getLogger("hpcq").info(f"running the Marmousi shot: {name}")
    return run(paper_job(overrides))


def _save_model(stem: Path, job: Job) -> None:
    model = open_model(job)
    whole = tuple(slice(0, count) for count in model.shape)
    velocity, inverse_q = model.read("vp", whole), model.read("q", whole)
    x, z = (step * np.arange(count) for step, count in zip(model.spacing, model.shape, strict=True))
    with np.errstate(divide="ignore"):
        q = 1 / inverse_q
    fields = (
        ("Velocity", velocity / 1000, "v₀ (km/s)", "viridis"),
        ("Quality factor (white: lossless)", q, "Q₀", "cividis"),
    )
    with drawing(figure_files(stem), 4.6) as figure:
        for number, (axes, (title, values, label, colours)) in enumerate(zip(figure.subplots(2), fields, strict=True)):
            image = axes.imshow(values.T, cmap=colours, extent=(0, x[-1] / 1000, z[-1] / 1000, 0))
            axes.set(title=lettered(number, title), xlabel="x (km)", ylabel="z (km)")
            figure.colorbar(image, label=label, pad=0.02)
    cells = np.stack([*np.meshgrid(x, z, indexing="ij"), velocity, q], axis=-1).reshape(-1, 4)
    write_csv(stem.with_suffix(".csv"), ("x_m", "z_m", "velocity_m_s", "q0"), cells.tolist())


def _save_gathers(stem: Path, x: Values, time: Values, gathers: dict[str, Values]) -> None:
    clip = 1000 * np.percentile(np.abs(gathers["acoustic"]), 96)
    with drawing(figure_files(stem), 4.2) as figure:
        row = figure.subplots(1, len(gathers), sharey=True)
        for number, (axes, (name, gather)) in enumerate(zip(row, gathers.items(), strict=True)):
            extent = (x[0] / 1000, x[-1] / 1000, time[-1], 0)
            image = axes.imshow(1000 * gather.T, cmap="gray", vmin=-clip, vmax=clip, extent=extent, aspect="auto")
            axes.set(title=lettered(number, TITLES[name]), xlabel="x (km)", ylabel="" if number else TIME.label)
        figure.colorbar(image, ax=row, label=PRESSURE.label, extend="both", aspect=40, pad=0.02)
    kept = np.flatnonzero((x - TRACES[13]) % CSV_SPACING == 0)
    rows = (
        (name, t, *samples)
        for name, gather in gathers.items()
        for t, samples in zip(time, gather[kept].T.tolist(), strict=True)
    )
    write_csv(stem.with_suffix(".csv"), ("model", TIME.column, *(f"x_{position:g}_m" for position in x[kept])), rows)
