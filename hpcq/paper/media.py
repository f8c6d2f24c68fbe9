"""The rheologies side by side, as the paper compares them, and the curves that describe one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hpcq.attenuation.calibration import Values
from hpcq.paper.charts import Axis, Panel
from hpcq.rheology import Kjartansson, Kolsky, NearlyConstantQ, Rheology, Weights

FREQUENCY, TIME = Axis("frequency_hz", "Frequency (Hz)"), Axis("time_s", "Time (s)")
PAPER_QS = (100.0, 60.0, 30.0, 5.0)
PAPER_MEDIUM: dict[str, Any] = {"velocity": 3000.0, "reference_frequency": 40.0, "density": 1000.0}
ORDER_NAMES = {1: "first", 2: "second", 3: "third"}


@dataclass(frozen=True)
class Quantity:
    axis: Axis
    of: Callable[[Rheology, Values], Values]

    def panel(self, title: str, q: float, media: Mapping[str, Rheology], x_axis: Axis, x: Values) -> Panel:
        return Panel(
            title, x_axis, self.axis, x, {name: self.of(medium, x) for name, medium in media.items()}, {"q0": q}
        )


QUALITY = Quantity(Axis("q", "Quality factor"), lambda medium, f: medium.quality(f))
VELOCITY = Quantity(Axis("velocity_km_s", "Phase velocity (km/s)"), lambda medium, f: medium.phase_velocity(f) / 1000)
RELAXATION = Quantity(Axis("relaxation_pa", "Relaxation function (GPa)", 1e9), lambda medium, t: medium.relaxation(t))
CREEP = Quantity(Axis("creep_per_pa", "Creep function (1/GPa)", 1e-9), lambda medium, t: medium.creep(t))


def constant_q_media(weights: Weights, orders: Sequence[int] = (1, 2), **medium: Any) -> dict[str, Rheology]:
    """By their names in the CSV files. `medium` holds the keywords of a Rheology."""
    media: dict[str, Rheology] = {"kjartansson": Kjartansson(**medium), "kolsky": Kolsky(**medium)}
    for order in orders:
        media[ORDER_NAMES.get(order, f"order_{order}")] = NearlyConstantQ(weights=weights, order=order, **medium)
    return media
