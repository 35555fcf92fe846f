"""`Result`: the tables, fields and plots of a run, as `run` returns them or as they are read from an output folder."""

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from numpy.typing import ArrayLike

from .case import Case
from .case.encodings import on_disk
from .measuring import stress
from .measuring.extrapolation import extrapolate
from .measuring.snapshot import RunRecord, Snapshot, TableRow, at_nodes, last_of_each_level
from .meshes import partition
from .meshes.arrays import CellValues
from .parallel import ALONE, Ranks
from .plotting.sections import plot_data
from .storage import loading

if TYPE_CHECKING:
    from firedrake import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from pyvista import UnstructuredGrid

    from .meshes.bridge.domain import Domain

_FROM_STRESS = ("stress", *stress.INVARIANTS, "energy_density")


class Solved(NamedTuple):
    """The last step's own Firedrake objects. `Result.fields` prefers them to functions made from the snapshot."""

    domain: "Domain"
    functions: dict[str, "Function"]


class _WithoutStress(dict[str, "Function"]):
    """Fields that say why the stress is not among them."""

    def __missing__(self, name: str) -> NoReturn:
        raise loading.no_stress(name) if name in _FROM_STRESS else KeyError(name)


class Result:
    """The tables of a run, and the fields of its last step. It comes from `run` or `Result.load`."""

    def __init__(self, record: RunRecord, case: Case | None, solved: Solved | None = None) -> None:
        """Under MPI this is collective, and gathers what lets one rank alone plot."""
        self._record, self._solved = record, solved
        self._plot_data = plot_data(record.snapshot, case) if record.snapshot.grid.ranks.size > 1 else None
        self.case = case

    @classmethod
    def load(
        cls, folder: str | PathLike[str], step: int | None = None, level: int | None = None, *, trust: bool = False
    ) -> "Result":
        """Read an output folder, up to a step. Only `fields` needs Firedrake.

        Args:
            folder: The output folder of a run.
            step: From 1; by default the level's last. An earlier step has the resolution of the ParaView files.
            level: From 0; by default the last.
            trust: Whether the PETSc options of `case` may load code and write anywhere when it is run again.

        Returns:
            The result. Its `case` is None if the case held Python objects.
        """
        return cls(*loading.read(on_disk(folder), step, level, trust=trust))

    @cached_property
    def table(self) -> "DataFrame":
        """results.csv: a row per level and step."""
        return _frame(self._record.rows)

    @cached_property
    def levels(self) -> "DataFrame":
        """The last step of each level, indexed by level."""
        return _frame(last_of_each_level(self._record.rows)).set_index("level")

    @cached_property
    def opening(self) -> "DataFrame":
        """opening.csv: the opening along each initial crack, at the end of each level."""
        axes = "xyz"[: self._record.snapshot.grid.dimension]
        return _frame(self._record.openings, ["level", "crack", "position", *axes, "opening"])

    @cached_property
    def extrapolation(self) -> "DataFrame":
        """extrapolation.csv, indexed by quantity. It is empty with fewer than three levels."""
        columns = ["quantity", "finest", "extrapolated", "error_estimate"]
        return _frame(extrapolate(self._record.rows), columns).set_index("quantity")

    @cached_property
    def fields(self) -> dict[str, "Function"]:
        """The last step's Firedrake functions, by name. Under MPI, all ranks must ask for them together.

        They are u, p, phi, indicator, contact, stress, von_mises, max_principal, energy_density, and the user's fields.
        """
        from .meshes.bridge.domain import Domain

        snapshot = self._distributed()
        domain, solved = self._solved or (Domain(snapshot.grid), {})
        stored = {name: snapshot.fields[name] for name in ("u", "p", "phi", "indicator", "contact")}
        if "stress" in snapshot.fields:
            stresses = snapshot.fields["stress"].values
            stored["stress"] = CellValues(stress.tensor(stresses), False)
            stored |= {name: CellValues(stress.scalar(name, stresses), False) for name in stress.INVARIANTS}
            stored["energy_density"] = snapshot.fields["energy_density"]
        stored |= {name: snapshot.fields[name] for name in snapshot.user_fields}
        fields = {name: solved[name] if name in solved else _function(domain, name, stored[name]) for name in stored}
        return fields if "stress" in fields else _WithoutStress(fields)

    def sample(self, start: ArrayLike, end: ArrayLike, points: int = 101) -> "DataFrame":
        """Evaluate all scalar fields along a line of the undeformed body. Under MPI, all ranks must call it.

        Args:
            start: The coordinates of the first point.
            end: The coordinates of the last point.
            points: The number of evenly spaced points.

        Returns:
            A row per point, with its `distance` from the start, its coordinates, and the fields. They are NaN outside.
        """
        import pandas

        from .measuring.probes import along_line

        return pandas.DataFrame(along_line(self._record.snapshot, start, end, points))

    def plot(self, name: str = "fields", axes: "Axes | None" = None) -> "Figure":
        """Draw a Matplotlib figure. Under MPI, one rank alone may call it.

        Args:
            name: fields, mesh, opening, curve, energy, crack, wells, profile, or a scalar such as phi, u_x or stress.
            axes: Where to draw; by default in a new figure. The plot `fields` takes none, and in 3D `crack` needs
                projection="3d".
        """
        from .plotting.figures import figure

        self._plot_data = self._plot_data or plot_data(self._record.snapshot, self.case)
        return figure(name, self._record, self.case, self._plot_data, axes)

    def to_pyvista(self) -> "UnstructuredGrid":
        """The last step's mesh, with the fields of the ParaView files. It needs PyVista.

        Under MPI, all ranks must call it, and each gets the whole mesh. Vertices that ranks share are then repeated.
        """
        from .plotting.pyvista_grid import to_pyvista

        return to_pyvista(self._record.snapshot)

    def _distributed(self) -> Snapshot:
        """The last step's fields. Those of a loaded result are whole, and are dealt out to all ranks."""
        snapshot = self._record.snapshot
        if snapshot.grid.ranks is not ALONE:
            return snapshot
        return Snapshot.of(*partition.spread(snapshot.grid, Ranks.world(), snapshot.cell_data()), snapshot.continuous)

    def __repr__(self) -> str:
        return repr(self.levels)

    def _repr_html_(self) -> str:
        return self.levels.to_html(float_format="{:.5g}".format)


def _function(domain: "Domain", name: str, field: CellValues) -> "Function":
    """A scalar that is constant by cell, or continuous and linear, keeps its space. All else becomes quadratic."""
    values, shape = field.values.astype(float, copy=False), domain.grid.shape
    if values.shape[1:] == (1,):
        return domain.cell_field(values[:, 0], name)
    if values.shape[1:] == (shape.corners,) and field.continuous:
        return domain.vertex_field(domain.grid.at_vertices(values), name)
    return domain.field_from(at_nodes(values, shape), name, field.continuous)


def _frame(rows: list[TableRow], columns: list[str] | None = None) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)
