"""What `run` returns."""

from contextlib import suppress
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..case import Case
from ..case.reading import on_disk
from ..errors import CaseError
from . import checkpoint
from .extrapolation import extrapolate
from .state import Row, State, last_of_each_level

if TYPE_CHECKING:
    from pandas import DataFrame


class Result:
    """The tables of a run, and the fields of its last step. It comes from `run` or `Result.load`."""

    def __init__(self, state: State, case: Case | None, solved: dict[str, Any] | None = None) -> None:
        self._state, self._solved = state, solved
        self.case = case

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read an output folder. Only `fields` needs Firedrake. `case` is None if it held Python objects."""
        state, keys, _ = checkpoint.read(on_disk(folder))
        case = None
        with suppress(CaseError):
            case = Case(**keys)
        return cls(state, case)

    @cached_property
    def table(self) -> "DataFrame":
        """results.csv: a row per level and step."""
        return _frame(self._state.rows)

    @cached_property
    def levels(self) -> "DataFrame":
        """The last step of each level, indexed by level."""
        return _frame(last_of_each_level(self._state.rows)).set_index("level")

    @cached_property
    def opening(self) -> "DataFrame":
        """opening.csv: the opening along each initial crack, at the end of each level."""
        return _frame(self._state.openings, ["level", "crack", "position", "x", "y", "opening"])

    @cached_property
    def extrapolation(self) -> "DataFrame":
        """extrapolation.csv, indexed by quantity. It is empty with fewer than three levels."""
        columns = ["quantity", "finest", "extrapolated", "error_estimate"]
        return _frame(extrapolate(self._state.rows), columns).set_index("quantity")

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Firedrake functions: u, p, phi, indicator and contact. Under MPI, all ranks must ask for them together."""
        from ..meshes.domain import Domain

        snapshot, solved = self._state.snapshot, self._solved or {}
        domain = solved.get("domain") or Domain(snapshot.grid)
        u, p = solved.get("u"), solved.get("p")
        return {
            "u": domain.field_from(snapshot.samples[..., :2], "u", continuous=True) if u is None else u,
            "p": domain.field_from(snapshot.samples[..., 2], "p", continuous=False) if p is None else p,
            "phi": domain.vertex_field(snapshot.phi, "phi"),
            "indicator": domain.cell_field(snapshot.indicator, "indicator"),
            "contact": domain.vertex_field(snapshot.contact, "contact"),
        }

    def plot(self, name: str = "fields", axes: Any = None) -> Any:
        """A Matplotlib figure: fields, mesh, opening, curve, or one of phi, u, u_x, u_y, p, indicator, contact."""
        from .plots import figure

        return figure(name, self._state, self.case, axes)

    def __repr__(self) -> str:
        return repr(self.levels)

    def _repr_html_(self) -> str:
        return self.levels.to_html(float_format="{:.5g}".format)


def _frame(rows: list[Row], columns: list[str] | None = None) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)
