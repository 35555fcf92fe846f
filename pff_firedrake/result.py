"""What `run` returns."""

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from numpy.typing import ArrayLike

from .case import Case
from .case.encodings import on_disk
from .measuring import stress
from .measuring.extrapolation import extrapolate
from .measuring.snapshot import Row, Snapshot, State, last_of_each_level
from .meshes import partition
from .parallel import ALONE, Ranks
from .plotting.sections import plot_data
from .storage import loading

if TYPE_CHECKING:
    from firedrake import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .meshes.bridge.domain import Domain


class Solved(NamedTuple):
    """The last step's own Firedrake objects. Its snapshot has only samples of u and p."""

    domain: "Domain"
    u: "Function"
    p: "Function | None"


class _WithoutStress(dict[str, "Function"]):
    """Fields that say why the stress is not among them."""

    def __missing__(self, name: str) -> NoReturn:
        raise loading.no_stress(name) if name in ("stress", *stress.DERIVED) else KeyError(name)


class Result:
    """The tables of a run, and the fields of its last step. It comes from `run` or `Result.load`."""

    def __init__(self, state: State, case: Case | None, solved: Solved | None = None) -> None:
        """Under MPI this is collective, and gathers what lets one rank alone plot."""
        self._state, self._solved = state, solved
        self._portrait = plot_data(state.snapshot, case) if state.snapshot.grid.ranks.size > 1 else None
        self.case = case

    @classmethod
    def load(
        cls, folder: str | PathLike[str], step: int | None = None, level: int | None = None, *, trust: bool = False
    ) -> "Result":
        """Read an output folder, up to a step of a level; by default the last of each. Only `fields` needs Firedrake.

        An earlier step comes from the ParaView files, at their resolution. `case` is None if it held Python objects.
        Unless you `trust` the folder, `run` takes the PETSc options of that case as it takes those of a case file.
        """
        return cls(*loading.read(on_disk(folder), step, level, trust=trust))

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
        axes = "xyz"[: self._state.snapshot.grid.dimension]
        return _frame(self._state.openings, ["level", "crack", "position", *axes, "opening"])

    @cached_property
    def extrapolation(self) -> "DataFrame":
        """extrapolation.csv, indexed by quantity. It is empty with fewer than three levels."""
        columns = ["quantity", "finest", "extrapolated", "error_estimate"]
        return _frame(extrapolate(self._state.rows), columns).set_index("quantity")

    @cached_property
    def fields(self) -> dict[str, "Function"]:
        """Firedrake functions: u, p, phi, indicator, contact, stress, von_mises, max_principal and energy_density.

        Under MPI, all ranks must ask for them together.
        """
        from .meshes.bridge.domain import Domain

        snapshot = self._distributed()
        domain, u, p = self._solved or (Domain(snapshot.grid), None, None)
        fields = {
            "u": domain.field_from(snapshot.samples[..., :-1], "u", continuous=True) if u is None else u,
            "p": domain.field_from(snapshot.samples[..., -1], "p", continuous=False) if p is None else p,
            "phi": domain.vertex_field(snapshot.phi, "phi"),
            "indicator": domain.cell_field(snapshot.indicator, "indicator"),
            "contact": domain.vertex_field(snapshot.contact.astype(float), "contact"),
        }
        if snapshot.stresses is None:
            return _WithoutStress(fields)
        samples = {"stress": stress.tensor(snapshot.stresses)}
        samples |= {name: stress.scalar(name, snapshot.stresses) for name in stress.DERIVED}
        return fields | {name: domain.field_from(values, name, continuous=False) for name, values in samples.items()}

    def sample(self, start: ArrayLike, end: ArrayLike, points: int = 101) -> "DataFrame":
        """All fields along a line of the undeformed body, and NaN outside it. Under MPI, all ranks must call it."""
        import pandas

        from .measuring.probes import along_line

        return pandas.DataFrame(along_line(self._state.snapshot, start, end, points))

    def plot(self, name: str = "fields", axes: "Axes | None" = None) -> "Figure":
        """A Matplotlib figure: fields, mesh, opening, curve, energy, crack, or one field, such as phi or stress."""
        from .plotting.figures import figure

        self._portrait = self._portrait or plot_data(self._state.snapshot, self.case)
        return figure(name, self._state, self.case, self._portrait, axes)

    def _distributed(self) -> Snapshot:
        """The last step's fields. Those of a loaded result are whole, and are dealt out to all ranks."""
        snapshot = self._state.snapshot
        if snapshot.grid.ranks is not ALONE:
            return snapshot
        return Snapshot.of(*partition.spread(snapshot.grid, Ranks.world(), snapshot.cell_data()))

    def __repr__(self) -> str:
        return repr(self.levels)

    def _repr_html_(self) -> str:
        return self.levels.to_html(float_format="{:.5g}".format)


def _frame(rows: list[Row], columns: list[str] | None = None) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)
