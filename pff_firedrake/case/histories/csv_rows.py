"""Splits the text of a CSV file into headings and rows, and reads numbers with a decimal point or comma.

The separator is detected. Errors are ValueErrors that start with the line's number.
"""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

MARKS = {".": "point", ",": "comma"}

_PLAIN = str.maketrans("−–－＋．，’\u00a0\u202f\u2009", "---+.,'   ")
_ATTEMPT = re.compile(r"[-+(]?[.,]?\d|#\S+[!?]$|(?:#?n/?a|nan|[-+]?inf)$", re.IGNORECASE)
SEPARATORS = "\t;|, "  # the later ones also occur inside numbers
ROWS_SAMPLED = 500
_DECLARED = re.compile(r'\A\s*?"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"#(?:$|[\s\d])")
_WORD = re.compile(r'"[^"]*"|(?:#[ \t]+)?[^ \t]+(?:[ \t]+[(\[][^\d)\]]+\d?[)\]])?')  # "# time (s)" is one


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])\d{{3}}(?:(?P=gap)\d{{3}})*(?![eE]))"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[-+]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number(cell: str, mark: str) -> float | None:
    """The cell's value with that decimal mark, if it has one."""
    text = cell.translate(_PLAIN)
    if not (found := _NUMBER[mark].fullmatch(text)):
        return None
    value = float((text.replace(found["gap"], "") if found["gap"] else text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in MARKS)


def stands_for_number(cell: str) -> bool:
    """Whether a cell is meant as data and not as a heading, as even "3 MPa", "12:30" and "#DIV/0!" are."""
    return bool(_ATTEMPT.match(cell.translate(_PLAIN)))


def only_mark(cell: str) -> str | None:
    """The decimal mark that the cell proves. "1,250" proves none."""
    possible = [mark for mark in MARKS if number(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    separator: str
    headings: list[Row]  # names, and perhaps units or groups of names
    rows: list[Row]
    quotable: bool  # whether messages may show its text

    @classmethod
    def parse(cls, text: str, named_csv: bool) -> "Sheet":
        """Splits the text. A case may name any file, so messages quote only a `named_csv` of mostly numbers."""
        declared = _DECLARED.match(text)
        separator = declared[1] if declared else _separator(text)
        rows = [row for row in _split(text, separator) if not (declared and "sep=" in row.cells[0].lower())]
        start = _first_data(rows)
        data = [row for row in rows[start:] if not _COMMENT.match(row.cells[0])]
        if len(data) < 2:
            raise ValueError("it has no two rows with a time and a value. Give two columns of numbers, side by side")
        numeric = [_has_two(row, stands_for_number) and any(map(is_number, row.cells)) for row in data[:ROWS_SAMPLED]]
        sheet = cls(separator, _headings(rows[:start]), data, named_csv and 2 * sum(numeric) >= len(numeric))
        sheet._require_aligned(rows[start - 1] if start else None)
        return sheet

    def shown(self, text: str, instead: str = "the cell") -> str:
        return repr(text[:80]) if self.quotable else instead

    def names(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.headings if row.cell(column)]

    def columns(self) -> list[int]:
        """The indices of the columns that hold anything, if only a heading."""
        return sorted({i for row in self.headings + self.rows for i, cell in enumerate(row.cells) if cell})

    def _require_aligned(self, above: Row | None) -> None:
        """Refuse rows with too many or too few cells, as a separator inside a number causes."""
        guide = max(self.headings, key=lambda row: len(row.cells), default=self.rows[0])
        if self.separator == "," and above and not self.headings and above.line + 1 == guide.line:
            digits = all(cell.lstrip("-").isdecimal() for row in self.rows for cell in row.cells)
            guide = above if digits else guide  # perhaps a single column, with decimal commas
        named = max(i + 1 for row in [guide, *self.headings] for i, cell in enumerate(row.cells) if cell)
        may_be_short = self.separator != " " and (self.headings or self.separator != ",")
        for row in self.rows:
            if any(re.search(rf"\n.*\d[{re.escape(self.separator)}]", cell) for cell in row.cells if "\n" in cell):
                raise ValueError(f'line {row.line}: a quote (") takes in the rows after it. Close or remove it')
            long = len(row.cells) > len(guide.cells) and any(map(is_number, row.cells[named:]))
            if long or (len(row.cells) < named and not may_be_short):
                raise ValueError(
                    f"line {row.line}: {self.shown(self.separator.join(row.cells), 'it')} has {len(row.cells)} "
                    f"cell(s), but line {guide.line} has {len(guide.cells)}. Give each column one heading and one cell "
                    "in every row; if numbers hold commas or spaces, separate the columns with semicolons"
                )


def _split(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    for line, cells in _words(text) if separator == " " else _records(text, separator):
        row = Row(line, [cell.strip().strip("\ufeff\u200b") for cell in cells])
        if any(row.cells) and not row.cells[0].startswith("```"):
            yield row


def _words(text: str) -> Iterator[tuple[int, list[str]]]:
    for i, line in enumerate(text.split("\n"), 1):
        yield i, [word.strip('"') for word in _WORD.findall(line)]


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f'line {line}: a cell does not end. Close its quote ("), or save the file as CSV') from None


def _separator(text: str) -> str:
    """The first of `SEPARATORS` that gives rows of numbers, and not just in a stray line."""
    samples = {separator: list(islice(_split(text, separator), ROWS_SAMPLED)) for separator in SEPARATORS}
    for test in (is_number, stands_for_number):
        counts = {separator: sum(_has_two(row, test) for row in rows) for separator, rows in samples.items()}
        if most := max(counts.values()):
            return next(separator for separator, count in counts.items() if 2 * count >= most)
    return ","


def _has_two(row: Row, test: Callable[[str], bool]) -> bool:
    return sum(map(test, row.cells)) >= 2


def _first_data(rows: list[Row]) -> int:
    """The index of the first row of data. A faulty one counts, or it would be skipped as a heading."""
    tests: list[Callable[[Row], bool]] = [
        lambda row: is_number(row.filled()[0]) and len(row.filled()) > 1,
        lambda row: _has_two(row, stands_for_number),
    ]
    start = next((i for test in tests for i, row in enumerate(rows) if test(row)), len(rows))
    while 0 < start < len(rows) and _may_be_data(rows[start - 1], rows[start]):
        start -= 1
    return start


def _may_be_data(row: Row, below: Row) -> bool:
    if all(map(stands_for_number, row.filled())):
        return True
    is_remark = row.line + 1 < below.line and len(row.cells) != len(below.cells)
    return any(map(is_number, row.cells)) and not is_remark


def _headings(rows: list[Row]) -> list[Row]:
    """The last rows above the data, back to a title, an empty line or a line with a number."""
    headings: list[Row] = []
    for row in reversed(rows):
        end = row.line + sum(cell.count("\n") for cell in row.cells)
        if any(map(is_number, row.cells)) or (headings and end + 1 < headings[0].line):
            break
        if len(row.filled()) > 1:
            headings.insert(0, Row(row.line, [row.cells[0].lstrip("#% "), *row.cells[1:]]))
    return headings
