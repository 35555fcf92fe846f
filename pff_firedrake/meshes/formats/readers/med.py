"""Reads MED 3 and 4, as SALOME and code_aster write them.

meshio is not used: it fails on some types of cell and some fields, on families without a group and on accents in names.
"""

from itertools import chain

import h5py
import numpy as np

from ....errors import CaseError
from ...arrays import Ints
from ..contents import CELLS, NODES, MeshContents, add_cells, text_of
from ..source import Source

_TYPES = {"vertex": "PO1", "line": "SE2 SE3 SE4", "triangle": "TR3 TR6 TR7", "quad": "QU4 QU8 QU9"}
_TYPES |= {"tetra": "TE4 T10", "pyramid": "PY5 P13", "wedge": "PE6 P15 P18", "hexahedron": "HE8 H20 H27"}
_SHAPES = {name: shape for shape, names in _TYPES.items() for name in names.split()}
Families = dict[int, list[str]]  # a family is all that lies in the same groups


def read(source: Source) -> MeshContents:
    fields = ["CHA", "PROFILS"] if source.wanted.arrays else []
    contents, file = MeshContents(source), source.hdf5(source.path, "ENS_MAA", "FAS", *fields)
    if len(meshes := list(file.get("ENS_MAA", []))) != 1:
        raise CaseError(f"has {len(meshes)} meshes ({', '.join(meshes) or 'none'}). Export a single one.")
    stored = file["ENS_MAA"][meshes[0]]
    if stored.attrs.get("TYP", 0) or stored.attrs.get("REP", 0) in (1, 2):
        raise CaseError("has a structured mesh, or polar coordinates. Export it unstructured and Cartesian.")
    folder = stored["FAS"] if "FAS" in stored else file.get(f"FAS/{meshes[0]}", {})
    of_nodes, of_cells = (_families(source, folder.get(kind, {})) for kind in ("NOEUD", "ELEME"))
    step = stored if "NOE" in stored else stored[min(stored)]

    def table(dataset: h5py.Dataset) -> np.ndarray:
        return source.array(dataset).reshape(dataset.attrs["NBR"], -1, order="F")

    places = {"NOE": contents.add_points(table(step["NOE/COO"]))}
    _add_groups(contents, of_nodes, step["NOE"], places["NOE"], NODES)
    for name, cells in step.get("MAI", {}).items():
        if name not in _SHAPES or "NOD" not in cells:
            raise CaseError(f"has cells of MED type {name}, which cannot be used. Mesh it with standard cells.")
        places[f"MAI.{name}"] = elements = add_cells(contents, _SHAPES[name], table(cells["NOD"]) - 1)
        _add_groups(contents, of_cells, cells, elements, contents.blocks[-1].kind.dimension)
    for name in chain(*of_nodes.values()):  # those without members too
        contents.declare(name, NODES)
    for name in chain(*of_cells.values()):
        if contents.names.get(name, set()) <= {NODES}:
            contents.declare(name, CELLS)
    for name, field in file.get("CHA", {}).items() if fields else ():
        if source.wanted.array(name) and len(field):
            _add_field(source, name, field[min(field)], places)
    return contents


def _families(source: Source, folder: h5py.Group) -> Families:
    return {
        int(family.attrs["NUM"]): list(
            map(text_of, dict.fromkeys(np.frombuffer(source.array(family["GRO/NOM"]).tobytes(), "S80")))
        )
        for family in folder.values()
        if "GRO" in family
    }


def _add_groups(contents: MeshContents, families: Families, holder: h5py.Group, members: Ints, dimension: int) -> None:
    sets = contents.node_sets if dimension == NODES else contents.element_sets
    if "FAM" in holder:
        numbers = contents.source.array(holder["FAM"]).reshape(len(members))
        for number in np.intersect1d(numbers, list(families)).tolist():
            for name in families[number]:
                if contents.declare(name, dimension):
                    sets[name].append(members[numbers == number])


def _add_field(source: Source, name: str, step: h5py.Group, places: dict[str, Ints]) -> None:
    """Read one step of a field. A profile lists the nodes or cells that have a value, unless all have."""
    for support, profiles in step.items():
        if support not in places:
            source.wanted.array(name, "is not given by cell or by node. Save it with one value for each.")
            continue
        for profile, stored in profiles.items():
            members = places[support]
            if profile != "MED_NO_PROFILE_INTERNAL":
                members = members[source.array(step.file["PROFILS"][profile]["PFL"]) - 1]
            source.wanted.add(name, source.array(stored["CO"]), members, support == "NOE")
