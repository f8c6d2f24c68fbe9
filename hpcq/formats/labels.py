"""What the labels of a model's file say: which axis each is, whether it points up, and its unit."""

import re

from hpcq.formats.stored import METRES, unit_name

_UPWARD = ("elevation", "elev", "height", "altitude")
_COUNTERS = {prefix + axis: axis for prefix in "ni" for axis in "xyz"}
_AXES = {  # the most telling first
    **{"x": "x", "y": "y", "z": "z", "easting": "x", "northing": "y", "depth": "z", "distance": "x", "lateral": "x"},
    **{"vertical": "z", "tvd": "z", "tvdss": "z", **dict.fromkeys(_UPWARD, "z")},
    **_COUNTERS,
}
_PLACE = "(?:coordinates?|coords?|position|pos|location|loc|axis|dim)"
_SURVEY_FEET = ("usft", "ftus", "footus", "usfoot", "usfeet", "ussurveyfoot", "ussurveyfeet", "surveyfoot")
_RARE_LENGTHS = {"kft": 304.8, **dict.fromkeys(("yd", "yard", "yards"), 0.9144)}
_RARE_LENGTHS |= dict.fromkeys(_SURVEY_FEET, 1200 / 3937)
_ABBREVIATIONS = {"fps": "ft/s", "ftps": "ft/s", "f/s": "ft/s", "mps": "m/s", "kmps": "km/s"}


def axis_word(label: str) -> str | None:
    """The word that tells which axis a label means, as in "Depth (km)", "X-axis", "y distance" or "zcoord"."""
    words = {re.sub(f"^{_PLACE}|{_PLACE}$", "", word) for word in re.findall("[a-z]+", label.lower())}
    return next((word for word in _AXES if word in words), None)


def axis_of(label: str) -> str | None:
    return _AXES.get(axis_word(label) or "")


def points_up(label: str) -> bool:
    return bool(set(re.findall("[a-z]+", label.lower())) & set(_UPWARD)) and axis_of(label) == "z"


def axis_columns(names: tuple[str, ...]) -> dict[str, int]:
    """The column that best stands for each axis, in the order of the table."""
    # A name with a digit, such as x0 or z2, is a quantity of its own.
    words = [axis_word(name) if name.isalpha() else None for name in names]
    placed = [None if word in _COUNTERS else word for word in words]
    words = placed if len(set(placed) - {None}) > 1 else words  # counters such as ix serve only without coordinates
    best = {_AXES[word]: words.index(word) for word in reversed(_AXES) if word in words}
    return dict(sorted(best.items(), key=lambda pair: pair[1]))


def metres_in(unit: str, first_release: bool) -> float | None:
    """The size of a unit of length, as `unit_name` spells it. No unit means metres."""
    rare = None if first_release else _RARE_LENGTHS.get(re.sub("[^a-z]", "", unit))
    return METRES.get(unit or "m", rare)


def quotient_unit(unit: str) -> str:
    """The project's spelling of a unit that is written out, such as "feet/second" or "kilometres per second"."""
    parts = re.split("/|_?per_?", re.sub("(s|sec|second)-1$", "/s", unit))
    return _ABBREVIATIONS.get(unit) or "/".join(map(unit_name, parts))
