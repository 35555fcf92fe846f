"""The keywords of an input file, each with its lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....case.text import as_text, decode
from .....errors import CaseError
from ....arrays import Floats
from ..reading import beside

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_WITH_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")


@dataclass
class Card:
    keyword: str  # in capitals and without spaces, as the names of the options are
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def error(self, cause: str, fix: str) -> CaseError:
        return CaseError(f"has *{self.keyword} in {self.place}, {cause}. {fix}")

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise self.error(f"without {name}=", "Add it.")
        return self.options[name]

    def rows(self) -> list[list[str]]:
        return [[entry.strip().replace('"', "") for entry in _FIELD.findall(line)] for line in self.lines]

    def table(self, width: int) -> Floats:
        """The first numbers of each line. A missing one is 0."""
        rows = [(line.split(",") + [""] * width)[:width] for line in self.lines]
        return self.numbers([entry.strip() or "0" for row in rows for entry in row], float).reshape(-1, width)

    def numbers(self, entries: list[str], kind: type) -> NDArray[Any]:
        try:
            return np.array(entries, dtype=kind)
        except (ValueError, OverflowError):
            return np.array([self._number(entry, kind) for entry in entries], dtype=kind)

    def _number(self, entry: str, kind: type) -> float:
        try:
            return kind(entry.lower().replace("d", "e"))
        except (ValueError, OverflowError):
            raise self.error(f"with {entry[:40]!r} where a number belongs", "Write the number there.") from None


def read_cards(path: Path) -> tuple[list[Card], list[Path]]:
    """The cards of a file and of those that it includes, and all these files."""
    cards: list[Card] = []
    files: list[Path] = []
    for entry in _entries(path, (), files):
        if isinstance(entry, Card):
            cards.append(entry)
        elif cards:
            cards[-1].lines.append(entry)
    return cards, files


def _entries(path: Path, parents: tuple[Path, ...], files: list[Path]) -> Iterator[Card | str]:
    name = as_text(path.name)
    if path.resolve() in parents:
        raise CaseError(f"has {name} include itself. Remove that *INCLUDE.")
    files.append(path)
    raw = path.read_bytes()
    if b"\0" not in raw[:4]:  # comments may have any encoding
        raw = re.sub(rb"(?m)^\*\*[^\r\n]*", b"", raw)
    lines = [line.strip() for line in decode(raw, f"mesh.file: {name}").split("\n")]
    for number, line in enumerate(lines, 1):
        if not line.startswith("*"):
            if line:
                yield line
        elif not line.startswith("**"):
            following = number
            while line.endswith(",") and following < len(lines) and _goes_on(lines[following]):
                line, lines[following], following = line + lines[following], "", following + 1
            card = _card(line, f"line {number}" + (f" of {name}" if parents else ""))
            if card.keyword != "INCLUDE":
                yield card
            if card.keyword == "INCLUDE" or (card.keyword in _WITH_INPUT and "INPUT" in card.options):
                yield from _entries(_included(card, path, files[0]), (*parents, path.resolve()), files)


def _goes_on(line: str) -> bool:
    """Some programs end a keyword's last line with a comma too."""
    return not line.startswith("*") and ("=" in line or line.upper().startswith(("GENERATE", "INTERNAL", "UNSORTED")))


def _card(line: str, place: str) -> Card:
    pairs = [entry.partition("=") for entry in _FIELD.findall(line)]
    (keyword, _), *options = (("".join(key.upper().split()), value.strip().replace('"', "")) for key, _, value in pairs)
    return Card(keyword[1:], dict(options), place)


def _included(card: Card, path: Path, main: Path) -> Path:
    """Abaqus looks in the job's folder."""
    name = card.option("INPUT")
    try:
        return beside(main, name)
    except CaseError:
        return beside(path, name)
