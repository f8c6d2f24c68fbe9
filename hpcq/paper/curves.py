"""`hpcq curves`: the rheologies compared for the user's own Q, band and weights."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.power_law import renormalised
from hpcq.attenuation.tables import TAU_METHOD_TABLE
from hpcq.attenuation.weights import Band, checked_band, positive
from hpcq.disk.storage import check_output
from hpcq.errors import InputError
from hpcq.fitting.cost import Problem
from hpcq.fitting.store import load_fit
from hpcq.paper.charts import draw_panels, drawing, write_csv
from hpcq.paper.media import CREEP, FREQUENCY, QUALITY, RELAXATION, TIME, VELOCITY, constant_q_media
from hpcq.rheology import Acausal, NearlyConstantQ, Rheology, TauMethod, Weights, minimax_weights, paper_weights

Media = Mapping[float, Mapping[str, Rheology]]  # by Q and name
POINTS = 200


@dataclass(frozen=True)
class Weighting:
    weights: Weights
    band: Band
    reference_frequency: float
    tabulated: bool  # the τ-method, too, comes from the paper where it can

    @classmethod
    def named(
        cls, source: str, band: Band | None, count: int | None, scale: float, reference: float | None
    ) -> "Weighting":
        """`source` is "minimax", "paper" or a file from `hpcq fit`."""
        if source in ("minimax", "paper"):
            problem = Problem(band or (1, 200), 5 if count is None else count, "minimax")
            weights = (paper_weights if source == "paper" else minimax_weights)(problem.band, problem.mechanisms)
        else:
            problem, weights = load_fit(Path(source))
            if count not in (None, problem.mechanisms):
                raise InputError(f"--mechanisms is {count}, but {source} has {problem.mechanisms}; leave it out")
        weights = weights.scaled(scale)
        low, high = checked_band([scale * frequency for frequency in band or problem.band])
        if reference is None:
            reference = 40.0 if low <= 40 <= high else math.sqrt(low * high)
        weights = renormalised(weights, problem.exponent, scale * problem.reference_frequency, reference)
        return cls(weights, (low, high), reference, (source, low, high, weights.mechanisms) == ("paper", 1, 200, 5))

    def media(self, orders: Sequence[int], acausal: bool, calibrate: bool, **medium: Any) -> dict[str, Rheology]:
        if positive("--q", medium["q"]) < 1:
            raise InputError(f"--q is {medium['q']:g}; give a Q of 1 or more, not 1/Q")
        medium["reference_frequency"] = self.reference_frequency
        media = constant_q_media(self.weights, orders, **medium)
        if self.tabulated and medium["q"] in TAU_METHOD_TABLE:
            media["tau_method"] = TauMethod.from_paper(**medium)
        else:
            media["tau_method"] = TauMethod.fitted(self.band, self.weights.mechanisms, **medium)
        if acausal:
            media["acausal"] = Acausal(weights=self.weights, **medium)
        return {name: each.calibrated() if calibrate else each for name, each in media.items()}


def save_curves(path: Path, media: Media, band: Band) -> Path:
    """Draw the figure at `path`, and return the path of its CSV."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--output is {path}; name a .png, .pdf or .svg file, and the CSV is written beside it")
    table = path.with_suffix(".csv")
    for output in (path, table):
        check_output(output, {})
    frequency = np.geomspace(*band, POINTS)
    time = np.geomspace(0.1 / band[1], 1 / band[0], POINTS)
    acausal = any("acausal" in each for each in media.values())
    if acausal:
        time = np.concatenate([-time[::-1], time])
    across = replace(FREQUENCY, scale="log"), frequency
    along = replace(TIME, scale="linear" if acausal else "log"), time
    shown = ((QUALITY, across), (VELOCITY, across), (RELAXATION, along), (CREEP, along))
    symbol = "Q" if any(medium.q != q for q in media for medium in media[q].values()) else "Q₀"
    panels = [quantity.panel(f"{symbol} = {q:g}", q, media[q], *axis) for q in media for quantity, axis in shown]
    with drawing([path], 0.4 + 2.4 * len(media), width=11) as figure:
        draw_panels(figure, panels, len(shown))
    rows = [
        (panel.keys["q0"], name, panel.y_axis.column, *((x, "") if panel.x is frequency else ("", x)), y)
        for panel in panels
        for _, name, x, y in panel.rows()
    ]
    write_csv(
        table, ("q0", "model", "quantity", "frequency_hz", "time_s", "value"), [*rows, *_moduli(media, frequency)]
    )
    return table


def _moduli(media: Media, frequency: Values) -> Iterator[tuple[Any, ...]]:
    for q, each in media.items():
        for name, medium in each.items():
            yield q, name, "relaxed_modulus_pa", 0.0, "", medium.relaxed_modulus
            yield q, name, "unrelaxed_modulus_pa", math.inf, "", medium.unrelaxed_modulus
            for column, values in (("modulus_{}_pa", medium.modulus), ("compliance_{}_per_pa", medium.compliance)):
                for part in ("real", "imag"):
                    for f, value in zip(frequency, getattr(values(frequency), part), strict=True):
                        yield q, name, column.format(part), f, "", value


def describe(media: Media, band: Band) -> str:
    """The numbers that a curve does not show."""
    lines = []
    for q, each in media.items():
        lines += [
            f"Q = {q:g}",
            f"  {'model':12}{'Q0':>10}{'v0 (m/s)':>11}{'Q error':>10}{'relaxed (Pa)':>15}{'unrelaxed (Pa)':>16}",
        ]
        for name, medium in each.items():
            error = 100 * np.abs(medium.quality(np.geomspace(*band, 2000)) / q - 1).max()
            lines.append(
                f"  {name:12}{medium.q:10.6g}{medium.velocity:11.7g}{error:8.2f} %"
                f"{medium.relaxed_modulus:15.6e}{medium.unrelaxed_modulus:16.6e}"
            )
        for name in ("first", "tau_method"):
            if isinstance(solid := each.get(name), NearlyConstantQ | TauMethod) and solid.relaxed_modulus > 0:
                solids = solid.standard_linear_solids()
                lines.append(f"  {name} as standard linear solids, with the relaxed modulus above:")
                for label, times in (("tau_sigma  ", solids.tau_sigma), ("tau_epsilon", solids.tau_epsilon)):
                    lines.append(f"    {label} (s)  {'  '.join(f'{time:.7e}' for time in times)}")
    return "\n".join(lines)
