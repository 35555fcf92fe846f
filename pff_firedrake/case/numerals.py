"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re

MARKS = {".": "point", ",": "comma"}

_PLAIN = str.maketrans("−–－＋．，’\u00a0\u202f\u2009", "---+.,'   ")


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])\d{{3}}(?:(?P=gap)\d{{3}})*(?![eE]))"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[-+]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ATTEMPT = re.compile(r"[-+(]?[.,]?\d|#\S+[!?]$|(?:#?n/?a|nan|[-+]?inf)$", re.IGNORECASE)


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
    """Also true of "3 MPa", "12:30" and "#DIV/0!": these are data, if unreadable, and no headings."""
    return bool(_ATTEMPT.match(cell.translate(_PLAIN)))


def only_mark(cell: str) -> str | None:
    """The decimal mark that the cell proves. "1,250" proves none."""
    possible = [mark for mark in MARKS if number(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None
