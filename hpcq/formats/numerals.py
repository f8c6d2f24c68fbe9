"""Numbers as spreadsheets write them in any locale: 1234.5, 1234,5, 1.234,5, 1,234.5 and 1 234,5."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+(?!\d)") for mark in ".,' "}
_SAME = str.maketrans({"−": "-", "–": "-", "’": "'", "\u202f": " ", "\u2009": " ", "D": "e", "d": "e"})


def parse(cell: str, decimal: str) -> float | None:
    """The cell's value if `decimal` is the decimal mark, or None if it is then no number."""
    cell = cell.translate(_SAME)
    for mark, pattern in _GROUPED.items():
        if mark != decimal and mark in cell and (groups := pattern.match(cell)):
            cell = groups[0].replace(mark, "") + cell[groups.end() :]
            break
    if decimal == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that the first unambiguous cell shows; failing that, None and a cell that could be read two ways."""
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ",", None
            if point is not None:
                doubtful = doubtful or cell
    return None, doubtful
