"""A run's state in one file, whatever the number of ranks. docs/results.md describes the format."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import CaseError
from ..meshes.grid import Grid
from ..meshes.quadtree import Quadtree
from .files import replacing
from .state import Snapshot, State

CHECKPOINT_FORMAT = 1
NAME = "checkpoint.npz"

_GRID = ("points", "cells", "hanging")
_GROUPS = ("cell_groups", "edge_groups", "point_groups")
_TREE = ("box", "shape", "slits", "level", "index")
_FIELDS = ("phi", "samples", "indicator", "contact")


def write(folder: Path, state: State, keys: dict[str, Any], mesh_digest: str) -> None:
    """`keys` are those of the case."""
    grid = state.snapshot.grid
    groups = {kind: list(getattr(grid, kind)) for kind in _GROUPS}
    header = {"format": CHECKPOINT_FORMAT, "case": keys, "mesh_digest": mesh_digest, "groups": groups}
    text = json.dumps(header | {"rows": state.rows, "settled": state.settled, "openings": state.openings})
    arrays: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), "indicators": state.indicators}
    arrays |= {name: getattr(grid, name) for name in _GRID}
    arrays |= {name: getattr(state.snapshot, name) for name in _FIELDS}
    arrays |= {f"{kind}_{i}": group for kind in _GROUPS for i, group in enumerate(getattr(grid, kind).values())}
    if grid.tree is not None:
        arrays |= {f"tree_{name}": getattr(grid.tree, name) for name in _TREE}
    with replacing(folder / NAME) as partial:
        np.savez(partial, **arrays)


def read(folder: Path) -> tuple[State, dict[str, Any], str]:
    """The arguments of `write`."""
    path = folder / NAME
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != CHECKPOINT_FORMAT:
                raise CaseError(
                    f"{path} has checkpoint format {header['format']}, and this release reads format "
                    f"{CHECKPOINT_FORMAT}. Upgrade pff-firedrake."
                )
            snapshot = Snapshot(_grid(arrays, header["groups"]), *(arrays[name] for name in _FIELDS))
            state = State(header["rows"], snapshot, arrays["indicators"], header["settled"], header["openings"])
            return state, header["case"], header["mesh_digest"]
    except CaseError:
        raise
    except OSError as error:
        raise CaseError(f"{path}: {error.strerror}. Give the output folder of a run.") from None
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise CaseError(f"{path} is damaged. Restore it from a copy, or start again with --overwrite.") from None


def _grid(arrays: Any, groups: dict[str, list[str]]) -> Grid:
    parts = {name: arrays[name] for name in _GRID}
    parts |= {kind: {name: arrays[f"{kind}_{i}"] for i, name in enumerate(groups[kind])} for kind in _GROUPS}
    tree = Quadtree(*(arrays[f"tree_{name}"] for name in _TREE)) if "tree_box" in arrays else None
    return Grid(**parts, tree=tree)
