"""The nodes and elements of an instance, or of what lies outside all instances. Each has numbers of its own."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ....arrays import Floats, Ints
from ..model import LINE, Kind, Model, joined
from .cards import Card
from .elements import is_beam, kind_of

LEFT_OUT = -2  # in place of an element of a type that is not read
MISSING = -1


class Labels:
    """From the numbers in the file to those of the model."""

    def __init__(self, labels: Ints, positions: Ints) -> None:
        order = np.argsort(labels, kind="stable")
        self._labels, self._positions = labels[order], positions[order]

    def find(self, labels: Ints) -> Ints:
        """Of a number that is defined twice, the later one counts."""
        if not len(self._labels):
            return np.full(np.shape(labels), MISSING)
        at = np.searchsorted(self._labels, labels, side="right") - 1
        return np.where(self._labels[at] == labels, self._positions[at], MISSING)

    def between(self, first: int, last: int, step: int) -> Ints:
        labels = self._labels[np.searchsorted(self._labels, first) : np.searchsorted(self._labels, last, side="right")]
        return self.find(labels[(labels - first) % step == 0])


class Scope:
    """Adds what `cards` define to the model. `users` are the *USER ELEMENT types, and `placed` moves the nodes."""

    def __init__(
        self, model: Model, cards: list[Card], users: dict[str, tuple[Kind, int]], placed: Callable[[Floats], Floats]
    ) -> None:
        self.cards, self._model, self._users = cards, model, users
        self.left_out: Counter[str] = Counter()
        self.implied: list[tuple[str, str, Ints]] = []  # from NSET= on *NODE and ELSET= on *ELEMENT
        self.labels = {"NSET": self._nodes(placed)}
        first = len(model.blocks)
        self.labels["ELSET"] = self._elements()
        self.starts = [block.first for block in model.blocks[first:]]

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
        nodes = Labels(table[:, 0].astype(np.int64), self._model.add_points(placed(table[:, 1:])))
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
        return table[:, 0], self._model.add(kind, nodes[:, [0, 2, 1]] if (kind, count) == (LINE, 3) else nodes)


def _system(card: Card) -> tuple[Floats, Floats]:
    """The origin, then a point on the new x axis, and in the second line one in the new x-y plane."""
    table = card.table(6)
    if not len(table) or len(card.rows()[0]) <= 3:
        return table[0, :3] if len(table) else np.zeros(3), np.eye(3)
    origin, x = table[0, :3], table[0, 3:] - table[0, :3]
    x, z = (x, np.cross(x, table[1, :3] - origin)) if len(table) > 1 else (x * [1, 1, 0], np.eye(3)[2])
    axes = np.array([x, np.cross(z, x), z])
    if not (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
        raise card.error("whose points do not span a plane", "Correct them.")
    return origin, axes / lengths
