"""Abaqus's element types, and the *NODE and *ELEMENT cards of one instance, which has its own numbering."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from ....arrays import Floats, Ints
from ...contents import (
    HEXAHEDRON,
    LINE,
    POINT,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    Kind,
    MeshContents,
    joined,
)
from .cards import Card

# By dimension and number of nodes.
KINDS = {(1, 2): LINE, (1, 3): LINE, (2, 3): TRIANGLE, (2, 6): TRIANGLE} | {(2, n): QUADRILATERAL for n in (4, 8, 9)}
KINDS |= {(3, 4): TETRAHEDRON, (3, 10): TETRAHEDRON, (3, 5): PYRAMID, (3, 6): PRISM, (3, 15): PRISM}
KINDS |= {(3, n): HEXAHEDRON for n in (8, 20, 27)}
# The corners of S1, S2, ...
SIDES = {
    TRIANGLE: [[0, 1], [1, 2], [2, 0]],
    QUADRILATERAL: [[0, 1], [1, 2], [2, 3], [3, 0]],
    TETRAHEDRON: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    PYRAMID: [[0, 1, 2, 3], [0, 4, 1], [1, 4, 2], [2, 4, 3], [3, 4, 0]],
    PRISM: [[0, 1, 2], [3, 5, 4], [0, 3, 4, 1], [1, 4, 5, 2], [2, 5, 3, 0]],
    HEXAHEDRON: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
# A family is followed by the number of nodes, and then by letters for what is reduced, hybrid, coupled and so on.
_FAMILIES = {
    3: r"(?:DCC|DC|AC|EC|EMC|C|Q)3D|SC|CSS",
    2: r"CPS|CPEG?|CG?AX|(?:DCC|DC|AC|EMC)(?:2D|AX)|(?:SFM|M|R)3D|STRI|DS|S",
    1: r"T[23]D|R2D|RB[23]D|RAX|DC1D",
}
_OTHERS = {"STRI65": (TRIANGLE, 6), "MASS": (POINT, 1), "ROTARYI": (POINT, 1)}
LEFT_OUT = -2  # in place of an element of a type that is not read
MISSING = -1


def is_beam(name: str) -> bool:
    """Whether an element type is a beam, which may list one more node to orient its cross-section."""
    return name.startswith(("B", "PIPE"))


def kind_of(name: str) -> tuple[Kind, int] | None:
    """The kind of a type such as CPE8R and its number of nodes, or None if the type is not read."""
    if beam := re.fullmatch(r"(?:B|PIPE)[23]([123])[A-Z]*", name):
        return LINE, 3 if beam[1] == "2" else 2
    for dimension, family in _FAMILIES.items():
        found = re.fullmatch(rf"(?:{family})(\d+)[A-Z]*5?", name)
        if found and (dimension, int(found[1])) in KINDS:
            return KINDS[dimension, int(found[1])], int(found[1])
    return _OTHERS.get(name)


class Labels:
    """Maps the file's node or element numbers to positions in the `MeshContents`."""

    def __init__(self, labels: Ints, positions: Ints) -> None:
        order = np.argsort(labels, kind="stable")
        self._labels, self._positions = labels[order], positions[order]

    def find(self, labels: Ints) -> Ints:
        """The position of each label, or `MISSING`. Of a label that is defined twice, the later one counts."""
        if not len(self._labels):
            return np.full(np.shape(labels), MISSING)
        at = np.searchsorted(self._labels, labels, side="right") - 1
        return np.where(self._labels[at] == labels, self._positions[at], MISSING)

    def between(self, first: int, last: int, step: int) -> Ints:
        labels = self._labels[np.searchsorted(self._labels, first) : np.searchsorted(self._labels, last, side="right")]
        return self.find(labels[(labels - first) % step == 0])


class Scope:
    """Reads one instance's nodes and elements. `users` are the *USER ELEMENT types; `placed` moves the nodes."""

    def __init__(
        self,
        contents: MeshContents,
        cards: list[Card],
        users: dict[str, tuple[Kind, int]],
        placed: Callable[[Floats], Floats],
    ) -> None:
        self.cards, self._contents, self._users = cards, contents, users
        self.left_out: Counter[str] = Counter()
        self.implied: list[tuple[str, str, Ints]] = []  # from NSET= on *NODE and ELSET= on *ELEMENT
        self.labels = {"NSET": self._nodes(placed)}
        first = len(contents.blocks)
        self.labels["ELSET"] = self._elements()
        self.starts = [block.first for block in contents.blocks[first:]]

    def _nodes(self, placed: Callable[[Floats], Floats]) -> Labels:
        origin, axes, tables, named = np.zeros(3), np.eye(3), [np.empty((0, 4))], []
        for card in self.cards:
            if card.keyword == "SYSTEM":
                origin, axes = _system(card)
            elif card.keyword == "NODE":
                if card.options.get("SYSTEM", "RECTANGULAR") != "RECTANGULAR":
                    raise card.error("with coordinates that are not Cartesian", "Give x, y and z.")
                tables.append(table := card.table(4))
                table[:, 1:] = origin + table[:, 1:] @ axes
                if "NSET" in card.options:
                    named.append((card.option("NSET"), table[:, 0].astype(np.int64)))
        table = np.concatenate(tables)
        nodes = Labels(table[:, 0].astype(np.int64), self._contents.add_points(placed(table[:, 1:])))
        self.implied += [("NSET", name, nodes.find(labels)) for name, labels in named]
        return nodes

    def _elements(self) -> Labels:
        labels, positions, cards = [], [], [card for card in self.cards if card.keyword == "ELEMENT"]
        for card in cards:
            name = card.option("TYPE").upper()
            if known := self._users.get(name) or kind_of(name):
                own, added = self._add(card, *known, is_beam(name))
            else:
                starts = [now for before, now in zip(["", *card.lines], card.lines, strict=False) if before[-1:] != ","]
                own = card.numbers([line.partition(",")[0] for line in starts], np.int64)
                added = np.full(len(own), LEFT_OUT)
                self.left_out[name] += len(own)
            labels.append(own)
            positions.append(added)
            if "ELSET" in card.options:
                self.implied.append(("ELSET", card.option("ELSET"), added))
        listed = joined(labels)
        if len(again := np.delete(np.arange(len(listed)), np.unique(listed, return_index=True)[1])):
            card = cards[np.searchsorted(np.cumsum([len(own) for own in labels]), again[0], side="right")]
            raise card.error("with an element number that is taken", "Give each element a number of its own.")
        return Labels(listed, joined(positions))

    def _add(self, card: Card, kind: Kind, count: int, beam: bool) -> tuple[Ints, Ints]:
        lines = card.lines
        if beam:
            rows = (line.replace(",", " ").split() for line in lines)
            lines = [" ".join(row[:-1] if len(row) == count + 2 else row) for row in rows]
        numbers = card.numbers(" ".join(lines).replace(",", " ").split(), np.int64)
        ends = np.cumsum([len(line.replace(",", " ").split()) for line in lines])
        if len(numbers) % (count + 1) or not np.isin(np.arange(count + 1, len(numbers), count + 1), ends).all():
            raise card.error(f"with an element that does not have {count} nodes", "Correct it, or its TYPE.")
        table = numbers.reshape(-1, count + 1)
        nodes = self.labels["NSET"].find(table[:, 1:])
        if (nodes == MISSING).any():
            node = str(table[:, 1:][nodes == MISSING][0])
            raise card.error(f"with {card.shown(node, f'node {node}')}, which no *NODE defines", "Define it.")
        return table[:, 0], self._contents.add(kind, nodes[:, [0, 2, 1]] if (kind, count) == (LINE, 3) else nodes)


def _system(card: Card) -> tuple[Floats, Floats]:
    """The origin and axes of a *SYSTEM, which lists the origin, a point on x, and a point in the x-y plane."""
    table = card.table(6)
    if not len(table) or len(card.rows()[0]) <= 3:
        return table[0, :3] if len(table) else np.zeros(3), np.eye(3)
    origin, x = table[0, :3], table[0, 3:] - table[0, :3]
    x, z = (x, np.cross(x, table[1, :3] - origin)) if len(table) > 1 else (x * [1, 1, 0], np.eye(3)[2])
    axes = np.array([x, np.cross(z, x), z])
    if not (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
        raise card.error("whose points do not span a plane", "Correct them.")
    return origin, axes / lengths
