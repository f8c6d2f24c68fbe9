"""How each parameter is varied: the keys of `[inversion]`, with the defaults that depend on the job.

Q is the weak partner of a velocity. Attenuation can mimic the reflections that a model lacks, and it can lower the
misfit merely by fading the waves that arrive out of phase. What the data really say about Q comes from the loss along
whole paths. So beside a velocity, Q is by default kept too smooth to reflect, waits for one band to bring the phases
near, and has to pay for its change with a fall in the misfit. The first release did none of this.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.inputs.model_files import per_axis
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.inversion import BY_PARAMETER, LOSSES, InversionTable
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan

log = logging.getLogger("hpcq")

Cells = NDArray[np.bool_]
SPEEDS = ("vp", "vs")
Q_WIDTH = 0.25  # in wavelengths; it leaves under 1 % of the wavenumber that reflects a wave straight back
Q_PENALTY = 0.2
LEAST_LOSS = 0.01  # the typical change in 1/Q of a start that has hardly any


@dataclass(frozen=True, eq=False)
class Setting:
    unit: float  # the change for which the optimiser's unknown is 1
    typical: float  # the change by which the penalties measure
    wavelength: float  # in metres, of the waves that sense the parameter
    widths: Real  # of the Gaussian that smooths updates, in cells
    start_widths: Real
    flat: bool  # it varies only with depth
    first_band: int  # counted from 0
    penalty: float
    total_variation: float

    def describe(self, spacing: Sequence[float]) -> str:
        """For the log, since some of it is there by default."""
        metres = " x ".join(f"{width:.3g}" for width in (self.widths * spacing)[-1 if self.flat else 0 :])
        parts = {
            "laterally constant": self.flat,
            f"updates smoothed by {metres} m": self.widths.any(),
            f"varies from band {self.first_band + 1}": self.first_band,
            f"penalty {self.penalty:g}": self.penalty,
            f"total variation {self.total_variation:g}": self.total_variation,
        }
        return ", ".join(text for text, applies in parts.items() if applies)


def settings_of(plan: Plan, start: Fields, free: Mapping[str, Cells]) -> dict[str, Setting]:
    """For each parameter in `free`, which gives its free cells."""
    table = plan.job.inversion
    for key in BY_PARAMETER:
        value = getattr(table, key)
        for name in value if isinstance(value, dict | tuple) else ():
            if isinstance(name, str) and name not in free:
                log.warning("inversion.%s has no effect on %s, which is not among inversion.parameters", key, name)
    return {name: _setting(plan, name, start, cells) for name, cells in free.items()}


def _setting(plan: Plan, name: str, start: Fields, free: Cells) -> Setting:
    table, model, mean = plan.job.inversion, plan.model, float(start[name][free].mean())
    speeds = [other for other in SPEEDS if other in table.parameters and plan.job.scheme != FIRST_SCHEME]
    guarded = name in LOSSES and bool(speeds)
    frequency = float(np.clip(plan.wavelet.peak_frequency or np.inf, *table.corners[-1]))
    frequency = min(frequency, plan.wavelet.band(0.1)[1])
    wavelength = float(start["vs" if name in ("vs", "qs", "gamma") else "vp"][free].mean()) / frequency

    def in_cells(key: str, least: float = 0.0) -> Real:
        metres = per_axis(f"inversion.{key}", table.setting(key, name) or 0.0, len(model.shape))
        return np.minimum(np.divide(np.maximum(metres, least), model.spacing), model.shape)

    if isinstance(table.smoothing, dict) and name in table.smoothing:
        widths = in_cells("smoothing")
    elif name in LOSSES and table.q_smoothing is not None:
        widths = in_cells("q_smoothing")
    else:
        widths = in_cells("smoothing", Q_WIDTH * wavelength * guarded)
    waits = guarded and len(table.corners) > 1 and any(_first_band(table, other, 1) == 1 for other in speeds)
    penalty, flat = table.setting("penalty", name), table.laterally_constant
    # Since δ ln M = 2 δv/v + δρ/ρ + 2 δε + Z δ(1/Q) with |Z| near 1, these units change the moduli about equally.
    unit = mean / 2 if name in (*SPEEDS, "rho") else 1.0 if name in LOSSES else 0.5
    return Setting(
        unit,
        max(mean, LEAST_LOSS) if name in LOSSES else unit / 5,
        wavelength,
        widths,
        in_cells("start_smoothing"),
        name in flat if isinstance(flat, tuple) else bool(flat),
        _first_band(table, name, 2 if waits else 1) - 1,
        Q_PENALTY * guarded if penalty is None else penalty,
        table.setting("total_variation", name) or 0.0,
    )


def _first_band(table: InversionTable, name: str, default: int) -> int:
    return table.setting("first_band", name) or default
