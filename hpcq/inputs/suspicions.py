"""Models that are possible but were probably not meant: other units, 1/Q for Q, swapped axes.

A near certainty is refused, and naming the units overrules it. Anything less is a warning.
"""

import logging
import math
from collections.abc import Mapping

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block
from hpcq.formats.stored import whole
from hpcq.inputs.model import Model
from hpcq.inputs.model_files import axis_names
from hpcq.inputs.units import VELOCITIES, VELOCITY_UNITS
from hpcq.job.model_table import Q_FIELDS, SHEAR_Q_FIELDS

log = logging.getLogger("hpcq")
_KINDS = {
    "km/s": "velocity",
    **dict.fromkeys(("s/m", "s/km", "us/ft"), "slowness"),
    **dict.fromkeys(("s2/m2", "s2/km2"), "squared slowness"),
}


def check_units(model: Model, ranges: Mapping[str, tuple[float, float]]) -> None:
    for name, (low, high) in ranges.items():
        field = model.fields[name]
        if name in Q_FIELDS:
            _check_q(name, low, high, field.inverse)
        elif not field.sure_of_units:
            found = _found(low, high)
            if name in VELOCITIES and 0 < high < (20 if name == "vp" else 10):
                raise _other_velocity_units(model, name, low, high)
            if name == "rho" and high < 25 and not 20 < ranges.get("vp", (0, 0))[1] < 500:  # but for air
                raise _other_units(model, name, found, high, "g/cm3", "kg/m3")
            if name[0] == "c" and 0 < high < 2000 and ranges.get("c33", (0, 0))[1] < 2000:
                raise _other_units(model, name, found, high, "GPa", "Pa")
            if name in ("vp", "vs") and high > 1e5:
                raise InputError(
                    f"model.{name}: {found} m/s, faster than any solid; check the units and the byte order, "
                    'or add units = "m/s" if that is meant'
                )
            if name == "vp" and low > 4500 and high > 9000:  # water is 4,900 ft/s
                log.warning(f'model.vp: {found}, which may be ft/s; add units = "ft/s", or "m/s" if that is meant')
            if name == "vp" and 35 < low < high < 240:  # slower than air; water is 203 us/ft
                log.warning(f'model.vp: {found}, which may be us/ft; add units = "us/ft", or "m/s" if that is meant')
            if name.startswith(("epsilon", "delta", "gamma")) and high > 3:
                log.warning(f"model.{name}: {found}, which may be per cent; Thomsen parameters are fractions")


def _found(low: float, high: float) -> str:
    return f"the value is {low:g}" if low == high else f"values run from {low:g} to {high:g}"


def _other_velocity_units(model: Model, name: str, low: float, high: float) -> InputError:
    """Name the units that would make the values velocities of real ground, the likeliest first."""
    field = model.fields[name]
    given = np.sort(field.unit.as_given(np.array([low, high])))
    usual, possible = ((1500, 4500), (150, 14000)) if name == "vp" else ((500, 2500), (30, 8000))
    speeds = {
        units: np.sort(unit.to_si(given[given > 0] if unit.power > 0 else given))
        for units, unit in VELOCITY_UNITS.items()
        if units in _KINDS and (unit.power < 0 or not field.inverse)
    }
    likely = [units for units, ends in speeds.items() if possible[0] <= ends[0] and ends[-1] <= possible[1]]
    likely.sort(key=lambda units: np.abs(np.log(speeds[units][[0, -1]] / usual)).sum())
    if not likely or (given[1] >= 1 and not field.inverse and "km/s" in likely):
        return _other_units(model, name, _found(low, high), float(given[1]), "km/s", "m/s")

    def reading(units: str) -> str:
        ends = " to ".join(dict.fromkeys(f"{speed:.0f}" for speed in speeds[units]))
        return f"{_KINDS[units]} in {units} ({ends} m/s)"

    source = "file = ..." if model.constant(name) is None else f"value = {given[1]:g}"
    return InputError(
        f"model.{name}: {_found(*given)}, which looks like {' or '.join(map(reading, likely[:3]))}; add "
        f'units = "{likely[0]}", as in {name} = {{ {source}, units = "{likely[0]}" }}, or the units that are meant'
    )


def _other_units(model: Model, name: str, found: str, value: float, likely: str, si: str) -> InputError:
    given = "file = ..." if model.constant(name) is None else f"value = {value:g}"
    return InputError(
        f'model.{name}: {found}, which looks like {likely}; add units = "{likely}", as in '
        f'{name} = {{ {given}, units = "{likely}" }}, or units = "{si}" if that is meant'
    )


def _check_q(name: str, low: float, high: float, inverse: bool) -> None:
    """`low` and `high` are of 1/Q."""
    in_fluid = name in SHEAR_Q_FIELDS and low == 0 and high > 2  # where 0 was given, and so says nothing
    if (high if inverse or in_fluid else low) <= 1:
        return
    least, most = (low, high) if inverse else (1 / high, 1 / low if low else math.inf)
    found = f"values go down to {least:g}" if math.isinf(most) else _found(least, most)
    if inverse:
        raise InputError(f"model.{name}: {found}, which looks like Q and not 1/Q; remove inverse = true")
    given = f"value = {least:g}" if low == high else "file = ..."
    raise InputError(
        f"model.{name}: {found}, too low for Q, and it looks like 1/Q; add inverse = true, as in "
        f"{name} = {{ {given}, inverse = true }}"
    )


def check_scale(model: Model, slowest: float, frequency: float) -> None:
    """Refuse a model so small against the wavelength that its spacing must be in kilometres."""
    wavelength = slowest / frequency
    size = max(count * step for count, step in zip(model.shape, model.spacing, strict=True))
    if wavelength > 2000 * max(model.spacing) and wavelength > size:
        raise InputError(
            f"model.spacing: at {max(model.spacing):g} m the whole model spans {size:g} m, less than one wavelength "
            f"({wavelength:g} m at {frequency:g} Hz); give lengths in metres, not kilometres, and frequencies in Hz"
        )


def warn_of_swapped_axes(model: Model) -> None:
    """Look at a few columns of the velocity, if neither the job nor the file names its axes."""
    array = model.fields["vp"].unlabelled if "vp" in model.fields else None
    if array is None or min(model.shape) < 8 or array.stored.doubt:
        return
    names = axis_names(len(model.shape))

    def cure(depth: int) -> str:
        """If the model's axis `depth` is really z."""
        other = list(names[-2::-1])
        other.insert(array.order[depth], "z")
        as_read = "".join(names[array.order.index(axis)] for axis in range(len(names)))
        return f'if so, add axes = "{"".join(other)}" to each such field; axes = "{as_read}" confirms the present order'

    block = array.stored.read
    if isinstance(block, Block) and block.offset == 0 and not array.stored.axes and _rows_misfit(block):
        log.warning(
            f"model.vp: the file is far smoother in rows of {model.shape[0]} values than of {model.shape[-1]}, so its "
            f"axes may be swapped; check that shape is [{', '.join('n' + axis for axis in names)}]. It may also be "
            f"stored depth first: {cure(0)}"
        )
        return
    for axis, name in enumerate(names[:-1]):
        window = [*(slice(count // 2, count // 2 + 1) for count in model.shape[:-1]), whole(model.shape)[-1]]
        picks = np.linspace(0, model.shape[axis] - 1, 16).astype(int).tolist()
        windows = ((*window[:axis], slice(pick, pick + 1), *window[axis + 1 :]) for pick in picks)
        columns = np.array([model.read("vp", column).ravel() for column in windows])
        across, down = columns.mean(axis=1), columns.mean(axis=0)
        if across.std() > 5 * down.std() and across[-1] > 1.1 * across[0]:
            log.warning(f"model.vp rises along {name} and hardly with depth, so its axes may be swapped; {cure(axis)}")
            return


def _rows_misfit(block: Block) -> bool:
    """In a raw file, values one true row apart are neighbours, and so alike."""
    total, given, other = math.prod(block.shape), block.shape[-1], block.shape[0]
    count = min(total, 2**16 + 4 * max(given, other))
    start = (total - count) // 2
    values = Block(block.path, block.dtype, (total,))((slice(start, start + count),)).astype(float)
    as_given, swapped = (np.abs(values[lag:] - values[:-lag]).mean() for lag in (given, other))
    return bool(as_given > 3 * max(1, given / other) * swapped)
