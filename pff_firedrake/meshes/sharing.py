"""Finds the vertices, edges or faces that several ranks share, and reduces values over them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parallel import Ranks
from .arrays import Ints, Mask, number_rows


class Sharing:
    """Which of this rank's entities other ranks have too. Only the `candidates` are looked at.

    The distinct rows of `keys` identify the entities over all ranks. Each key has a home rank, where its copies meet.
    """

    def __init__(self, ranks: Ranks, keys: Ints, candidates: Mask | None = None) -> None:
        self._ranks, self.keys = ranks, keys
        self.mask = np.zeros(len(keys), dtype=bool)  # what is on other ranks too
        if ranks.size == 1:
            return
        offered = np.arange(len(keys)) if candidates is None else np.flatnonzero(candidates)
        home = keys[offered].sum(axis=1) % ranks.size
        sent = [offered[home == rank] for rank in range(ranks.size)]
        arrived = ranks.exchange([keys[some] for some in sent])
        _, names = number_rows(np.concatenate(arrived))
        shared = np.bincount(names)[names] > 1
        ends = np.cumsum([len(parcel) for parcel in arrived])[:-1]
        self._sent = [some[kept] for some, kept in zip(sent, ranks.exchange(np.split(shared, ends)), strict=True)]
        _, self._once, self._names = np.unique(names[shared], return_index=True, return_inverse=True)
        self.mask[np.concatenate(self._sent)] = True

    def of_entities(self, rows: Ints) -> "Sharing":
        """From the sharing of vertices, that of the distinct edges or faces whose vertices are `rows`."""
        if self._ranks.size == 1:
            return Sharing(self._ranks, rows)
        return Sharing(self._ranks, np.sort(self.keys[rows, 0], axis=1), np.logical_and.reduce(self.mask[rows.T]))

    def reduced(self, values: NDArray[Any], operation: np.ufunc = np.add) -> NDArray[Any]:
        """The values by entity, combined over the ranks that have it."""
        if self._ranks.size == 1:
            return values
        parcels = self._ranks.exchange([values[some] for some in self._sent])
        arrived = np.concatenate(parcels)
        total = arrived[self._once]
        operation.at(total, np.delete(self._names, self._once), np.delete(arrived, self._once, axis=0))
        answers = np.split(total[self._names], np.cumsum([len(parcel) for parcel in parcels])[:-1])
        result = values.copy()
        for some, answer in zip(self._sent, self._ranks.exchange(answers), strict=True):
            result[some] = answer
        return result

    def owners(self) -> Ints:
        """For each entity, the lowest rank that has it."""
        return self.reduced(np.full(len(self.mask), self._ranks.rank), np.minimum)

    def numbers(self) -> Ints:
        """A numbering of the entities from 0 over all ranks."""
        mine = self.owners() == self._ranks.rank
        return self.reduced(np.where(mine, self._ranks.before(mine.sum()) + mine.cumsum() - 1, -1), np.maximum)
