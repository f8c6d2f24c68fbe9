"""Works out how a text table is laid out: its delimiter, its header and its first row of data."""

import csv
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from hpcq.formats.numerals import is_number
from hpcq.formats.stored import unit_name

_UNITS = ("m", "km", "ft", "cm", "mm", "s", "ms", "us")
_COLUMN_NAME = re.compile(r"(s|g|r|src|rec|source|receiver)?([xyz]|depth|elevation)|t|time|amplitude")
_SPREADSHEET_ERROR = r"#(DIV/0|N/A|NAME|NULL|NUM|REF|VALUE|##)"
_COMMENT = re.compile(rf'[\s"]*(?!{_SPREADSHEET_ERROR})(#|%|//|!|```)')
_SPOILT_NUMBER = re.compile(rf"(?i:n/?a|null|none)|{_SPREADSHEET_ERROR}.*|[\W\d]*\d[\W\d]*")


class Header(NamedTuple):
    known: bool  # it has a name such as x or time, so it is no title
    line: int
    names: tuple[str, ...]
    units: tuple[str, ...]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").split()
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_delimiter(sample: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    bare = [line for line in bare if not line[0].isalpha()] or bare[-max(1, len(bare) - 2) :]  # no titles

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) >= max(len(bare), 1)

    for mark in ";|":
        if most(re.escape(mark)):
            return mark
    if most(r",\s|\s,"):
        return ","
    if most("\t"):
        return "\t"
    # 1,5 2,5 is two numbers, and 0,05 is one: no second column would have that leading zero.
    whole_numbers = all(is_number(word) for line in bare for word in line.split())
    return None if not most(",") or (whole_numbers and (most(" ") or most(r",0\d"))) else ","


def first_row(lines: list[list[str]], width: int) -> int | None:
    """The first line of data. One that only might be data counts as data, so that a typo is reported, not skipped."""
    numbers = [sum(map(is_number, cells)) for cells in lines]
    usual = max([1, *numbers[-3:]])
    if max(numbers, default=0) < usual:
        return None

    def might_be_data(cells: list[str]) -> bool:
        like_numbers = [is_number(cell) or bool(_SPOILT_NUMBER.fullmatch(cell[:50])) for cell in cells]
        return like_numbers[0] or (any(like_numbers) and len(cells) == width)

    start = next(index for index, count in enumerate(numbers) if count >= usual)
    while start and lines[start - 1] and might_be_data(lines[start - 1]):
        start -= 1
    return start


def find_header(above: list[str], delimiter: str | None, width: int) -> Header:
    """Names and units, from the last line above the data with a word for each column; one with known names wins."""
    candidates = []
    for index, whole_line in enumerate(above):
        line = whole_line.lstrip("#%/! ")
        cells = split(re.sub(r"\s+(?=[(\[])", "", line) if delimiter is None else line, delimiter)
        spaced = len(cells) < width == len(line.split())  # numpy.savetxt's header may be, although its rows are not
        cells = line.split() if spaced else cells
        if (len(cells) == width or (delimiter and len(cells) > width)) and not any(map(is_number, cells)):
            names, units = zip(*map(_name_and_unit, cells), strict=True)
            known = any(map(_COLUMN_NAME.fullmatch, names))
            if known or not (spaced or is_comment(whole_line)):  # else a remark that happens to have as many words
                candidates.append(Header(known, index, names, units))
    known, index, names, units = max(candidates, default=Header(False, len(above), (), ()))
    for below in above[index + 1 : index + 2]:  # a row of units
        row = [unit_name(cell.strip("()[]")) for cell in split(below.lstrip("#%/! "), delimiter)] + [""] * len(names)
        if len(row) <= 2 * len(names):
            units = tuple(unit or (other if other in _UNITS else "") for unit, other in zip(units, row, strict=False))
    return Header(known, index, names, units)


def _name_and_unit(cell: str) -> tuple[str, str]:
    """From "x (km)", "x_km" or "x in km"."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell[:100])
    suffixed = re.fullmatch(r"(.+?)(?: in |[\s_/.-]+)([^\W_]+)", cell[:100])
    found = bracketed or (suffixed if suffixed and unit_name(suffixed[2]) in _UNITS else None)
    name, unit = (found[1], unit_name(found[2])) if found else (cell, "")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower()), unit
