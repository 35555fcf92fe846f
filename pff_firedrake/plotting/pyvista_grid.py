"""Hands a step's mesh and fields to PyVista, which is an optional extra."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import CaseError
from ..measuring.snapshot import Snapshot
from ..storage.paraview import contents

if TYPE_CHECKING:
    from pyvista import UnstructuredGrid


def to_pyvista(snapshot: Snapshot) -> "UnstructuredGrid":
    """The arrays are those of the ParaView files. Collective; every rank gets the whole."""
    try:
        import pyvista
    except ImportError:
        raise CaseError("to_pyvista needs PyVista. Install it, as with `pip install pyvista`.") from None
    pieces = snapshot.grid.ranks.each(contents(snapshot))
    starts = np.cumsum([0, *(len(piece["points"]) for piece in pieces)])
    cells = np.concatenate([piece["cells"][0][1] + start for piece, start in zip(pieces, starts, strict=False)])
    kind = pieces[0]["cells"][0][0].upper()
    points = np.concatenate([piece["points"] for piece in pieces])
    grid = pyvista.UnstructuredGrid({pyvista.CellType[kind]: cells}, points)
    for name in pieces[0]["point_data"]:
        grid.point_data[name] = np.concatenate([piece["point_data"][name] for piece in pieces])
    for name in pieces[0]["cell_data"]:
        grid.cell_data[name] = np.concatenate([piece["cell_data"][name][0] for piece in pieces])
    grid.set_active_scalars("phi")
    return grid
