"""Fields for ParaView: a file for each step that changed them, and a PVD file for each level.

On one rank a step is a VTU file. On several it is a PVTU file that joins the pieces of the ranks that have cells.
"""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..meshes.arrays import Floats
from . import stress
from .files import Growing, creating, remove, replacing, write_text
from .pieces import listed_in
from .state import Row, Snapshot

_CELL_TYPES = {"triangle": "triangle", "quadrilateral": "quad", "tetrahedron": "tetra"}
_STEP_FILE = re.compile(r"level-(\d+)-step-(\d+)(-part-\d+\.vtu|\.p?vtu)")
_PVD_START = '<?xml version="1.0"?>\n<VTKFile type="Collection">\n<Collection>\n'
_PVD_END = "</Collection>\n</VTKFile>\n"
_PVTU = """<?xml version="1.0"?>
<VTKFile type="PUnstructuredGrid" version="0.1">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>
<PPointData>
<PDataArray type="Float64" Name="u" NumberOfComponents="3"/>
<PDataArray type="Float64" Name="phi"/>
<PDataArray type="Int8" Name="contact"/>
</PPointData>
<PCellData>
{cell_data}</PCellData>
{pieces}</PUnstructuredGrid>
</VTKFile>
"""


def write_step(folder: Path, row: Row, snapshot: Snapshot) -> str:
    """Returns the name of the step's file. Collective."""
    import meshio

    ranks, stem, fields = snapshot.grid.ranks, _stem(row), folder / "fields"
    mesh = meshio.Mesh(**_arrays(snapshot))
    if ranks.size == 1:
        with replacing(fields / f"{stem}.vtu") as partial:
            meshio.vtu.write(partial, mesh, compression=None)
        return f"{stem}.vtu"
    piece = f"{stem}-part-{ranks.rank}.vtu" if len(snapshot.grid.cells) else None
    mesh.point_data["vertex"] = snapshot.grid.vertex_numbers  # positions cannot join the pieces, because of slits
    with ranks.together():
        if piece:
            with creating(fields / piece) as path:
                meshio.vtu.write(path, mesh, compression=None)
    pieces = "".join(f'<Piece Source="{name}"/>\n' for name in ranks.each(piece) if name)
    cell_data = "".join(
        f'<PDataArray type="Float64" Name="{name}" NumberOfComponents="{np.prod(values.shape[1:], dtype=int)}"/>\n'
        for name, (values,) in mesh.cell_data.items()
    )
    ranks.on_first(lambda: write_text(fields / f"{stem}.pvtu", _PVTU.format(cell_data=cell_data, pieces=pieces)))
    return f"{stem}.pvtu"


def _arrays(snapshot: Snapshot) -> dict[str, Any]:
    grid, u = snapshot.grid, snapshot.displacement()
    to_3d = [(0, 0), (0, 3 - grid.dimension)]

    def central(samples: Floats) -> Floats:
        return samples[:, -1] if grid.dimension == 2 else samples[:, : grid.shape.corners].mean(axis=1)

    by_cell = {"p": central(snapshot.samples[..., -1]), "indicator": snapshot.indicator}
    if snapshot.stresses is not None:
        stresses = central(snapshot.stresses)
        by_cell["stress"] = np.pad(stresses[:, :-1], [(0, 0), (0, 6 - 2 * grid.dimension)])
        by_cell |= {name: stress.scalar(name, stresses) for name in stress.DERIVED}
    return {
        "points": np.pad(grid.points, to_3d),
        "cells": [(_CELL_TYPES[grid.shape.name], grid.cells.astype(np.int32))],
        "point_data": {"u": np.pad(u, to_3d), "phi": snapshot.phi, "contact": snapshot.contact.astype(np.int8)},
        "cell_data": {name: [values] for name, values in by_cell.items()},
    }


def series(folder: Path, rows: list[Row]) -> list[tuple[Row, list[Path]]]:
    """The steps of the last level that have a file of their own, each with its VTU files."""
    steps = _stored(folder, [row for row in rows if row["level"] == rows[-1]["level"]])
    return [(row, listed_in(path)) for row, path in steps]


class Collections:
    """The PVD files. They follow from the checkpoint and from the steps' files, so they can be added to in place."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._levels: dict[int, tuple[Growing, list[str]]] = {}

    def add(self, steps: list[tuple[Row, str]]) -> None:
        """Each step comes with the name of its file."""
        for level, some in groupby(steps, lambda step: step[0]["level"]):
            path = self._folder / "fields" / f"level-{level}.pvd"
            file, entries = self._levels.setdefault(level, (Growing(path, _PVD_END), []))
            new = [f'<DataSet timestep="{row["time"]}" file="{name}"/>\n' for row, name in some]
            entries += new
            if file.is_intact():
                file.add("".join(new))
            else:
                file.start(_PVD_START + "".join(entries))

    def rebuild(self, rows: list[Row]) -> None:
        """List the files of these steps, and remove those of a later one that was not stored in full."""
        last = rows[-1]["level"], rows[-1]["step"]
        found = ((path, _STEP_FILE.fullmatch(path.name)) for path in self._folder.glob("fields/level-*"))
        remove([path for path, match in found if match and (int(match[1]), int(match[2])) > last])
        self.add([(row, path.name) for row, path in _stored(self._folder, rows)])


def _stem(row: Row) -> str:
    return f"level-{row['level']}-step-{row['step']:04d}"


def _stored(folder: Path, rows: list[Row]) -> list[tuple[Row, Path]]:
    files = {path.stem: path for suffix in ("vtu", "pvtu") for path in folder.glob(f"fields/level-*.{suffix}")}
    return [(row, files[_stem(row)]) for row in rows if _stem(row) in files]
