"""Reads MED 3 and 4, as SALOME and code_aster write them. meshio decodes the nodes, cells and family numbers.

It gets a copy of the bare mesh, since it fails on some fields, on families without a group and on accents in names.
"""

from io import BytesIO
from pathlib import Path

import h5py
import meshio
import numpy as np
from meshio.med._med import med_to_meshio_type

from ....errors import CaseError
from ...arrays import Ints
from .model import Model, text_of
from .shapes import add_cells

# meshio lacks these types, but reads all their nodes under the name of the linear one.
_LINEAR = {"SE4": "SE2", "TR7": "TR3", "QU9": "QU4", "P13": "PY5", "P15": "PE6", "P18": "PE6", "H27": "HE8"}


def read(path: Path) -> Model:
    model = Model()
    with h5py.File(path, "r", locking=False) as file:
        if len(meshes := list(file.get("ENS_MAA", []))) != 1:
            raise CaseError(f"has {len(meshes)} meshes ({', '.join(meshes) or 'none'}). Export a single one.")
        stored = file["ENS_MAA"][meshes[0]]
        if stored.attrs.get("TYP", 0) or stored.attrs.get("REP", 0) in (1, 2):
            raise CaseError("has a structured mesh, or polar coordinates. Export it unstructured and Cartesian.")
        families = _families(stored["FAS"] if "FAS" in stored else file.get(f"FAS/{meshes[0]}", {}))
        mesh = meshio.med.read(_bare(stored if "NOE" in stored else stored[min(stored)]))
    _add_groups(model.node_sets, families, mesh.point_data.get("point_tags", []), model.add_points(mesh.points))
    for block, numbers in zip(mesh.cells, mesh.cell_data.get("cell_tags", []), strict=True):
        _add_groups(model.element_sets, families, numbers, add_cells(model, block.type, block.data))
    for name in {name for names in families.values() for name in names} - {*model.node_sets}:
        model.element_sets.setdefault(name, [])
    return model


def _bare(step: h5py.Group) -> BytesIO:
    with h5py.File(copy := BytesIO(), "w") as file:
        mesh = file.create_group("ENS_MAA/mesh")
        mesh.attrs["ESP"] = step["NOE/COO"].size // step["NOE/COO"].attrs["NBR"]
        mesh.create_group("FAS")
        mesh.copy(step["NOE"], "NOE")
        kinds = mesh.create_group("MAI")
        for name, cells in step.get("MAI", {}).items():
            if (known := _LINEAR.get(name, name)) not in med_to_meshio_type or "NOD" not in cells:
                raise CaseError(f"has cells of MED type {name}, which cannot be used. Mesh it with standard cells.")
            if known in kinds:
                raise CaseError(f"has cells of MED type {name} among others of their shape. Give all the same order.")
            kinds.copy(cells, known)
            if "FAM" not in cells:  # meshio wants them for every type, or for none
                kinds[known]["FAM"] = np.zeros(cells["NOD"].attrs["NBR"], int)
    return copy


def _families(folder: h5py.Group) -> dict[int, list[str]]:
    """A family is all that lies in the same groups."""
    return {
        int(family.attrs["NUM"]): [text_of(name) for name in np.frombuffer(family["GRO/NOM"][()].tobytes(), "S80")]
        for kind in ("NOEUD", "ELEME")
        for family in folder.get(kind, {}).values()
        if "GRO" in family
    }


def _add_groups(sets: dict[str, list[Ints]], families: dict[int, list[str]], numbers: Ints, members: Ints) -> None:
    for number in np.unique(numbers).tolist():
        for name in families.get(number, []):
            sets[name].append(members[numbers == number])
