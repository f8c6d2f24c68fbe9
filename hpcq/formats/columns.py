"""Tables of numbers in text, as people save them. What could be read two ways is refused, never guessed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.numerals import decimal_mark, is_number, parse
from hpcq.formats.table_layout import find_delimiter, find_header, first_row, is_comment, split
from hpcq.formats.text import read_text

MAX_TABLE_BYTES = 64 * 2**20
_FULL_WIDTH = {0xFF01 + code: 0x21 + code for code in range(94)} | {0x3000: 0x20}  # as East Asian keyboards type ASCII
_has_digit = re.compile(r"\d").search


@dataclass(frozen=True)
class Columns:
    path: Path
    names: tuple[str, ...]  # lower-case letters and digits only; empty without a header
    units: tuple[str, ...]  # from the header, as in "x (km)"
    preamble: str  # the lines above the data
    width: int
    delimiter: str | None  # None: spaces
    rows: list[str]
    line_numbers: list[int]

    def cells(self, columns: Sequence[int]) -> Iterator[list[str]]:
        for row in self.rows:
            cells = split(row, self.delimiter) + [""] * self.width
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
                problem = "uses a different decimal mark from the rest" if is_number(cell) else "is not a number"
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


def read_columns(path: Path, kind: str, most_lines: int = 5_000_000) -> Columns:
    """Find the delimiter, any title and header, and the rows. `kind` is what the file should be."""
    lines = _lines(path, kind, most_lines)
    filled = [index for index, line in enumerate(lines) if line.strip(' \t,;|"')]
    body = [index for index in filled if not is_comment(lines[index])]
    sample = [lines[index] for index in body[-20:] if _has_digit(lines[index])]
    delimiter = find_delimiter([line[:1000] for line in sample])
    widths = Counter(len(split(line, delimiter)) for line in sample)
    width = max(widths, key=lambda found: (widths[found], found), default=0)
    start = first_row([split(lines[index], delimiter)[:20] for index in body[:200]], min(width, 20))
    if start is None:
        raise InputError(f"{path} has no rows of numbers in its first 200 lines, and should be {kind}")
    above = [lines[index] for index in filled[:1000] if index < body[start]]
    known, line, names, units = find_header(above, delimiter, width)
    if known:  # no line below a header is a title, however few numbers it has
        below = [place for place in range(start) if body[place] > filled[line] and _has_digit(lines[body[place]])]
        start = min([start, *below])
        above = above[: filled.index(body[start])]
    width, repeats = max(width, len(names)), set(above)
    body = [index for index in body[start:] if lines[index] not in repeats]  # joined files repeat the header
    for index in body:
        count = len(split(lines[index], delimiter))
        if count > width or (count < width and not (names and delimiter)):
            raise InputError(
                f'{path}, line {index + 1}: expected {width} columns, found {count} in "{lines[index][:60]}"; '
                "the file is truncated, or mixes separators, or has decimal commas between commas"
            )
    rows, line_numbers = [lines[index] for index in body], [index + 1 for index in body]
    return Columns(path, names, units, "\n".join(above), width, delimiter, rows, line_numbers)


def _lines(path: Path, kind: str, most: int) -> list[str]:
    """Without remarks at their ends. A quoted cell that spans lines is put on its first, so that numbering holds."""
    text = read_text(path, MAX_TABLE_BYTES, kind).rstrip()
    lines = (text if text.isascii() else text.translate(_FULL_WIDTH)).split("\n", most)
    if len(lines) > most:
        raise InputError(f"{path} has too many lines: the limit is {most:,} for {kind}")
    for index, line in enumerate(lines):
        if len(line) > 2**20:
            raise InputError(f"{path}, line {index + 1}: the limit for a line is 1 MiB; is this {kind}?")
        if '"' not in line:
            if " #" in line and line[: line.index(" #")].rstrip()[-1:].isdigit():
                lines[index] = line[: line.index(" #")]
        elif line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            last = next((end for end in range(index + 1, min(index + 20, len(lines))) if '"' in lines[end]), index)
            if lines[last].count('"') % 2:
                lines[index : last + 1] = [" ".join(lines[index : last + 1])] + [""] * (last - index)
    return lines
