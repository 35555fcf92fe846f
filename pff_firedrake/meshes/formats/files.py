"""Reads a mesh file of any format into a grid, with its groups and arrays."""

import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...case import Case
from ...errors import CaseError, OutOfMemory
from ..grid import Grid
from . import reading
from .cells import MeshingAdvice, cells_from_elements
from .readers import gmsh, gmsh_groups
from .sets import add_sets
from .wanted import Wanted

_GMSH = MeshingAdvice(
    linear="Mesh.ElementOrder = 1",
    triangles="Mesh.RecombineAll = 0",
    tetrahedra="no Recombine",
    solid="mesh it with gmsh -3 and put the volume in a Physical Volume",
)


def read_grid(path: Path, case: Case | None = None, also: Iterable[str] = ()) -> Grid:
    """The whole mesh, which is plane unless the file has solid cells.

    It has the groups and arrays that the case names, and the groups in `also`. Without a case it has all groups.
    """
    if path.suffix.lower() == ".geo":
        script, mesh = (shlex.quote(str(name)) for name in (path, path.with_suffix(".msh")))
        raise CaseError(
            f"mesh.file: {path} is a Gmsh script, which can run any program, so it is not run from here. If you trust "
            f"it, make the mesh with `gmsh -2 {script} -o {mesh}`, or with -3 for a solid, and name that file."
        )
    try:
        return (_from_gmsh if reading.format_of(path) is None else _from_other_format)(path, Wanted(case, also))
    except MemoryError:
        raise OutOfMemory(
            f"mesh.file: out of memory while reading {path}. Every rank reads all of it, so give each more memory, "
            "or save a coarser mesh and use mesh.refine."
        ) from None


def _from_gmsh(path: Path, wanted: Wanted) -> Grid:
    contents = gmsh.read(path, wanted)
    dimension = max((block.dimension for block in contents.blocks), default=0)
    if dimension < 2:
        raise CaseError(
            f"mesh.file: {path} has no triangles or quadrilaterals, and no solid cells. Mesh it with gmsh -2 and put "
            "the surface in a Physical Surface, or with gmsh -3 and a Physical Volume."
        )
    blocks = [block for block in contents.blocks if block.dimension == dimension]
    corners = [np.searchsorted(contents.tags, block.corners) for block in blocks]
    file_cells = cells_from_elements(
        contents.points, corners, dimension, any(block.curved for block in blocks), path, _GMSH
    )
    cells = [(block, own) for block, (own, _) in zip(blocks, file_cells.pieces, strict=True)]
    seen = contents._replace(points=contents.points[:, file_cells.axes])
    unnamed = gmsh_groups.add_groups(file_cells.grid, seen, contents.tags[file_cells.nodes], cells, wanted)
    wanted.carry(
        file_cells.grid, path, contents.tags[file_cells.nodes], *file_cells.origins([block.numbers for block in blocks])
    )
    return replace(file_cells.grid, unnamed_groups=unnamed)


def _from_other_format(path: Path, wanted: Wanted) -> Grid:
    contents = reading.read(path, wanted)
    corners, curved = (
        [block.corners for block in contents.cell_blocks],
        any(block.curved for block in contents.cell_blocks),
    )
    file_cells = cells_from_elements(
        contents.points, corners, contents.dimension, curved, path, MeshingAdvice(), collapsed=True
    )
    origins = file_cells.origins([block.first + np.arange(len(block.nodes)) for block in contents.cell_blocks])
    unnamed = add_sets(file_cells, contents, path, *origins)
    wanted.carry(file_cells.grid, path, file_cells.nodes, *origins)
    return replace(file_cells.grid, unnamed_groups=unnamed)
