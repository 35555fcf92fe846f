"""The state of a body at one time. It alone outlives an attempt at a step or a mesh, and a checkpoint holds it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from .meshes.arrays import Floats
from .meshes.grid import Grid
from .meshes.refining import transfer
from .meshes.refining.refinement import Refinement

# The fields that a state has beside the unknowns.
INDICATORS = ("indicator of phi", "indicator of u")  # by cell, squared and summed over the level's steps
CHANGE = "_change_of_{}"  # of an unknown in the last step, where the next is extrapolated from it
SUPPORT_FORCES = "_support_forces"  # at all nodes of u; they belong to this very grid


@dataclass(frozen=True, eq=False)
class State:
    """Neither its mappings nor its arrays can be changed.

    Attributes:
        fields: By name, the values by cell and node on this rank's part of the `grid`. A field that is missing has its
            initial value.
        scalars: By name, the scalar unknowns and the running totals. They are the same on all ranks.
    """

    grid: Grid
    time: float
    fields: Mapping[str, Floats]
    scalars: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for values in self.fields.values():
            values.flags.writeable = False
        object.__setattr__(self, "fields", MappingProxyType(dict(self.fields)))
        object.__setattr__(self, "scalars", MappingProxyType(dict(self.scalars)))

    def with_only(self, names: Collection[str]) -> "State":
        """The same, without the fields that are not named."""
        return replace(self, fields={name: values for name, values in self.fields.items() if name in names})


def refined(states: list[State], refine: Callable[[Refinement], Refinement]) -> list[State]:
    """States of one grid on a finer one, with each field as the very same polynomial."""
    grid = states[0].grid
    data = {f"{k} {name}": values for k, state in enumerate(states) for name, values in state.fields.items()}
    finer = refine(Refinement(grid, transfer.packed(data, grid.shape))).balanced()
    data = transfer.unpacked(finer.cell_data, grid.shape)
    return [
        replace(state, grid=finer.grid, fields={name: data[f"{k} {name}"] for name in state.fields})
        for k, state in enumerate(states)
    ]
