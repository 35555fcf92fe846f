"""Reads MED 3 and 4, as SALOME and code_aster write them.

meshio refuses some kinds of cell and families without a group, and mixes up families if a kind of cell has none.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....errors import CaseError
from ...arrays import Ints
from .model import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Model, text_of

_NAMES = {POINT: "PO1", LINE: "SE2 SE3 SE4", TRIANGLE: "TR3 TR6 TR7", QUADRILATERAL: "QU4 QU8 QU9"}
_NAMES |= {TETRAHEDRON: "TE4 T10", PYRAMID: "PY5 P13", PRISM: "PE6 P15 P18", HEXAHEDRON: "HE8 H20 H27"}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}


def read(path: Path) -> Model:
    model = Model()
    with h5py.File(path, "r", locking=False) as file:
        if len(meshes := list(file.get("ENS_MAA", []))) != 1:
            raise CaseError(f"has {len(meshes)} meshes ({', '.join(meshes) or 'none'}). Export a single one.")
        mesh = file["ENS_MAA"][meshes[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) in (1, 2):
            raise CaseError("has a structured mesh, or polar coordinates. Export it unstructured and Cartesian.")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = _families(mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{meshes[0]}", {}))
        nodes = model.add_points(_table(step["NOE/COO"]))
        _add_groups(model.node_sets, families, step["NOE"], nodes)
        for name, cells in step.get("MAI", {}).items():
            if name not in _KINDS or "NOD" not in cells:
                raise CaseError(f"has cells of MED type {name}, which cannot be used. Mesh it with standard cells.")
            _add_groups(model.element_sets, families, cells, model.add(_KINDS[name], _table(cells["NOD"]) - 1))
    for name in {name for names in families.values() for name in names} - {*model.node_sets}:
        model.element_sets.setdefault(name, [])
    return model


def _table(dataset: h5py.Dataset) -> Any:
    return dataset[()].reshape(int(dataset.attrs["NBR"]), -1, order="F")


def _families(folder: Any) -> dict[int, list[str]]:
    """A family is all that lies in the same groups."""
    return {
        int(family.attrs["NUM"]): [text_of(name) for name in np.frombuffer(family["GRO/NOM"][()].tobytes(), "S80")]
        for kind in ("NOEUD", "ELEME")
        for family in folder.get(kind, {}).values()
        if "GRO" in family
    }


def _add_groups(sets: dict[str, list[Ints]], families: dict[int, list[str]], holder: Any, members: Ints) -> None:
    if "FAM" in holder:
        numbers = holder["FAM"][()]
        for number in np.unique(numbers).tolist():
            for name in families.get(number, []):
                sets[name].append(members[numbers == number])
