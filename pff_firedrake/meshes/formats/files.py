"""The grid of a mesh file, with its groups."""

import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...case import Case
from ...errors import CaseError, OutOfMemory
from ..grid import Grid
from . import reading
from .cells import Advice, body_of
from .readers import gmsh, gmsh_groups
from .sets import add_sets
from .wanted import Wanted

_GMSH = Advice(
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
        return (_from_gmsh if reading.format_of(path) is None else _from_another)(path, Wanted(case, also))
    except MemoryError:
        raise OutOfMemory(
            f"mesh.file: out of memory while reading {path}. Every rank reads all of it, so give each more memory, "
            "or save a coarser mesh and use mesh.refine."
        ) from None


def _from_gmsh(path: Path, wanted: Wanted) -> Grid:
    content = gmsh.read(path, wanted)
    dimension = max((block.dimension for block in content.blocks), default=0)
    if dimension < 2:
        raise CaseError(
            f"mesh.file: {path} has no triangles or quadrilaterals, and no solid cells. Mesh it with gmsh -2 and put "
            "the surface in a Physical Surface, or with gmsh -3 and a Physical Volume."
        )
    blocks = [block for block in content.blocks if block.dimension == dimension]
    corners = [np.searchsorted(content.tags, block.corners) for block in blocks]
    body = body_of(content.points, corners, dimension, any(block.curved for block in blocks), path, _GMSH)
    cells = [(block, own) for block, (own, _) in zip(blocks, body.pieces, strict=True)]
    seen = content._replace(points=content.points[:, body.axes])
    unnamed = gmsh_groups.add_groups(body.grid, seen, content.tags[body.nodes], cells, wanted)
    wanted.carry(body.grid, path, content.tags[body.nodes], *body.origins([block.numbers for block in blocks]))
    return replace(body.grid, unnamed_groups=unnamed)


def _from_another(path: Path, wanted: Wanted) -> Grid:
    model = reading.read(path, wanted)
    corners, curved = [block.corners for block in model.body], any(block.curved for block in model.body)
    body = body_of(model.points, corners, model.dimension, curved, path, Advice(), collapsed=True)
    origins = body.origins([block.first + np.arange(len(block.nodes)) for block in model.body])
    unnamed = add_sets(body, model, path, *origins)
    wanted.carry(body.grid, path, body.nodes, *origins)
    return replace(body.grid, unnamed_groups=unnamed)
