"""The CSV files of a run. They follow from its checkpoint, so results.csv can be added to in place."""

from pathlib import Path

from .extrapolation import extrapolate
from .files import Growing, columns_of, csv_lines, write_csv
from .state import Row, State, last_of_each_level


class Tables:
    """The first update writes them anew, and the others write only what has changed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._results, self._count = folder, Growing(folder / "results.csv"), 0
        self._columns: list[str] = []
        self._levels: list[Row] = []
        self._openings: list[Row] = []
        self._limits: list[Row] = []

    def update(self, state: State) -> None:
        new = state.rows[self._count :]
        if self._results.is_intact() and set(columns_of(new)) <= set(self._columns):
            self._results.add(csv_lines(new, self._columns, heading=False))
        else:
            self._columns = columns_of(state.rows)
            self._results.start(csv_lines(state.rows, self._columns))
        self._count, self._levels = len(state.rows), last_of_each_level(self._levels + new)
        if state.openings and state.openings is not self._openings:
            write_csv(self._folder / "opening.csv", state.openings)
            self._openings = state.openings
        if (limits := extrapolate(self._levels)) and limits != self._limits:
            write_csv(self._folder / "extrapolation.csv", limits)
            self._limits = limits
