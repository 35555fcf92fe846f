"""The grid of a mesh file, with its groups."""

import shlex
from pathlib import Path

import numpy as np

from ...errors import CaseError
from ..grid import Grid
from . import gmsh, physical
from .body import Advice, body_of
from .formats import reading
from .formats.sets import add_sets

_GMSH = Advice(
    linear="Mesh.ElementOrder = 1",
    triangles="Mesh.RecombineAll = 0",
    tetrahedra="no Recombine",
    solid="mesh it with gmsh -3 and put the volume in a Physical Volume",
)


def read_grid(path: Path) -> Grid:
    """The whole mesh, which is plane unless the file has solid cells."""
    if path.suffix.lower() == ".geo":
        script, mesh = (shlex.quote(str(name)) for name in (path, path.with_suffix(".msh")))
        raise CaseError(
            f"mesh.file: {path} is a Gmsh script, which can run any program, so it is not run from here. If you trust "
            f"it, make the mesh with `gmsh -2 {script} -o {mesh}`, or with -3 for a solid, and name that file."
        )
    return _from_gmsh(path) if reading.format_of(path) is None else _from_another(path)


def _from_gmsh(path: Path) -> Grid:
    content = gmsh.read(path)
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
    physical.add_groups(body.grid, seen, content.tags[body.nodes], cells)
    return body.grid


def _from_another(path: Path) -> Grid:
    model = reading.read(path)
    corners, curved = [block.corners for block in model.body], any(block.curved for block in model.body)
    body = body_of(model.points, corners, model.dimension, curved, path, Advice(), collapsed=True)
    add_sets(body, model, path)
    return body.grid
