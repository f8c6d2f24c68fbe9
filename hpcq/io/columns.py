"""Tables of numbers in text, as people save them. What could be read two ways is refused, never guessed."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.io.numerals import decimal_mark, is_number, parse
from hpcq.io.stored import unit_name
from hpcq.io.text import read_text

MAX_TABLE_BYTES = 64 * 2**20
_COMMENTS = ("#", "%", "//", "!")
_COLUMN_NAME = re.compile(r"(s|g|r|src|rec|source|receiver)?([xyz]|depth|elevation)|t|time|amplitude")
_UNITS = ("m", "km", "ft", "cm", "mm", "s", "ms", "us")


@dataclass(frozen=True)
class Columns:
    path: Path
    names: tuple[str, ...]  # lower-case letters and digits only; empty without a header
    units: tuple[str, ...]  # from the header, as in "x (km)"
    width: int
    delimiter: str | None  # None: spaces
    rows: list[str]
    line_numbers: list[int]

    def cells(self, columns: Sequence[int]) -> Iterator[list[str]]:
        for row in self.rows:
            cells = _split(row, self.delimiter) + [""] * self.width
            yield [cells[column] for column in columns]

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """These columns, as (rows, columns)."""
        if self.delimiter != ";":
            with suppress(ValueError):
                return np.loadtxt(
                    self.rows, delimiter=self.delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2
                )
        decimal = self._decimal(columns)
        values = np.empty((len(self.rows), len(columns)))
        for row, cells in enumerate(self.cells(columns)):
            parsed = [parse(cell, decimal) for cell in cells]
            if None in parsed:
                index = parsed.index(None)
                cell = cells[index]
                problem = "uses another decimal mark than the rest" if is_number(cell) else "is not a number"
                raise InputError(
                    f"{self.path}, line {self.line_numbers[row]}, column {columns[index] + 1}: "
                    + (f'"{cell[:40]}" {problem}' if cell else "the value is missing")
                    + "; correct it, or start the line with #"
                )
            values[row] = parsed
        return values

    def _decimal(self, columns: Sequence[int]) -> str:
        mark, doubtful = decimal_mark(cell for cells in self.cells(columns) for cell in cells)
        if mark or not doubtful:
            return mark or "."
        # All are like 1,250 or 1.250. A mark in every cell is three decimals; one in only some may group thousands.
        mark = "," if "," in doubtful else "."
        if all(mark in cell for cells in self.cells(columns) for cell in cells) and self.delimiter != ",":
            return mark
        raise InputError(
            f'{self.path}: "{doubtful}" could be {parse(doubtful, "."):g} or {parse(doubtful, ","):g}; '
            "save the file with decimal points and no thousands separators, and commas between columns"
        )


def read_columns(path: Path, kind: str) -> Columns:
    """Find the delimiter, any title and header, and the rows. `kind` is what the file should be."""
    lines = read_text(path, MAX_TABLE_BYTES, kind).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip(' \t,;|"')]
    body = [index for index in filled if not lines[index].lstrip(' \t"').startswith(_COMMENTS)]
    for index in body:
        if " #" in lines[index] and '"' not in lines[index]:
            lines[index] = re.sub(r" #(?= ?[^\W\d_]).*", "", lines[index])
    sample = [lines[index] for index in body[-20:] if re.search(r"\d", lines[index])]
    delimiter = _delimiter(sample)
    widths = Counter(len(_split(line, delimiter)) for line in reversed(sample))
    width = max(widths, key=lambda found: widths[found], default=0)
    start = _first_row([_split(lines[index], delimiter) for index in body[:200]], width)
    if start is None:
        raise InputError(f"{path} has no rows of numbers in its first 200 lines, and should be {kind}")
    above = [lines[index] for index in filled[:1000] if index < body[start]]
    names, units = _header(above, delimiter, width)
    width = max(width, len(names))
    body = [index for index in body[start:] if lines[index] not in above]  # a header may be repeated
    for index in body:
        count = len(_split(lines[index], delimiter))
        if count > width or (count < width and not (names and delimiter)):
            raise InputError(
                f'{path}, line {index + 1}: "{lines[index][:60]}" has {count} columns and other lines have {width}; '
                "the file is truncated, or mixes separators or decimal commas with commas"
            )
    return Columns(path, names, units, width, delimiter, [lines[i] for i in body], [i + 1 for i in body])


def _split(line: str, delimiter: str | None) -> list[str]:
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


def _delimiter(sample: list[str]) -> str | None:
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
        return None if most("\t\t") else "\t"
    # 1,5 2,5 is two numbers, and 0,05 is one: no second column would have that leading zero.
    whole_numbers = all(is_number(word) for line in bare for word in line.split())
    return None if not most(",") or (whole_numbers and (most(" ") or most(r",0\d"))) else ","


def _first_row(lines: list[list[str]], width: int) -> int | None:
    """The first line of data. One that only might be data counts as data, so that a typo is reported, not skipped."""
    numeric = [sum(map(is_number, cells)) for cells in lines]
    # The first line that is surely data has as many numbers as the last.
    usual = max(numeric[-3:], default=0)
    start = next((index for index, count in enumerate(numeric) if count >= max(usual, 1)), None)
    while start and numeric[start - 1] and (len(lines[start - 1]) == width or is_number(lines[start - 1][0])):
        start -= 1
    return start


def _header(above: list[str], delimiter: str | None, width: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names and units from the last line above the data that has a word for each column."""
    below: list[str] = []
    for whole_line in reversed(above):
        line = whole_line.lstrip("#%/! ")
        cells = _split(re.sub(r"\s+(?=[(\[])", "", line) if delimiter is None else line, delimiter)
        spaced = len(cells) < width == len(line.split())  # numpy.savetxt's header may be, although its rows are not
        cells = line.split() if spaced else cells
        if len(cells) < width or (delimiter is None and len(cells) > width) or any(map(is_number, cells)):
            continue
        row = [unit_name(cell.strip("()[]")) for cell in cells]
        if not below and sum(unit in _UNITS for unit in row) >= 1 and all(u in (*_UNITS, "", "-", "Pa") for u in row):
            below = row
            continue
        names, units = zip(*map(_name_and_unit, cells), strict=True)
        if (spaced or whole_line.lstrip().startswith(_COMMENTS)) and not any(map(_COLUMN_NAME.fullmatch, names)):
            continue  # a remark that happens to have as many words
        return names, tuple(unit or other for unit, other in zip(units, below + [""] * len(units), strict=False))
    return (), ()


def _name_and_unit(cell: str) -> tuple[str, str]:
    """From "x (km)", "x_km" or "x in km"."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", cell[:100])
    suffixed = re.fullmatch(r"(.+?)(?: in |[\s_/.-]+)([^\W_]+)", cell[:100])
    found = bracketed or (suffixed if suffixed and unit_name(suffixed[2]) in _UNITS else None)
    name, unit = (found[1], unit_name(found[2])) if found else (cell, "")
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower()), unit
