"""Arrays from pandas and xarray are read by position, so names that show another order get a warning."""

import logging
from typing import Any

from hpcq.formats.labels import axis_of

log = logging.getLogger("hpcq")
_TENSOR = ("xx", "yy", "zz", "yz", "xz", "xy")


def warn_of_order(value: Any, keys: tuple[str, ...]) -> None:
    """`keys` lead to `value` in the job. A field's table is left alone, since it may give `axes`."""
    if len(keys) != 2:
        return
    columns = getattr(value, "columns", getattr(getattr(value, "dtype", None), "names", None))
    given = getattr(value, "dims", None) if keys[0] == "model" else columns
    names = [] if given is None else list(map(str, given))
    places = [_place(name.lower(), keys[1]) for name in names]
    if None in places or places == sorted(places, key=str):
        return
    wanted = [name for _, name in sorted(zip(map(str, places), names, strict=True))]
    cure = f"array.transpose{tuple(wanted)}" if keys[0] == "model" else f"table[{wanted}]"
    log.warning(
        f"{'.'.join(keys)} is labelled {', '.join(names)}, but labels are ignored and it is read in the order "
        f"{', '.join(wanted)}; pass {cure}"
    )


def _place(name: str, key: str) -> str | None:
    """Sorts as the entries should come."""
    if key != "moment":
        return axis_of(name.removeprefix("f") if key == "direction" else name)
    entry = "".join(sorted(name.removeprefix("m").strip("_")))
    return str(_TENSOR.index(entry)) if entry in _TENSOR else None
