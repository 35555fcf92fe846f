"""One bar, written in every format: by meshio where it can, and otherwise as the formats' own programs do."""

from itertools import combinations, permutations, product

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file

from pff_firedrake.meshes.places import find_part

NAMES = {"left": 1, "right": 2, "middle": 3, "soft": 5, "stiff": 6}
SIMPLICES = {2: "line", 3: "triangle", 4: "tetra"}


class Bar:
    """(0, 2) × (0, 1) [× (0, 1)] in simplices of size 1/2. It is soft left of the line or plane `middle`, x = 1."""

    def __init__(self, dimension):
        counts = (5, 3, 3)[:dimension]
        self.dimension, self.points = dimension, np.array(list(np.ndindex(counts))) / 2
        steps = np.eye(dimension, dtype=int)
        paths = [np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)]
        corners = np.array([start + path for start, path in product(np.ndindex(*np.subtract(counts, 1)), paths)])
        self.cells = np.ravel_multi_index(tuple(np.moveaxis(corners, 2, 0)), counts)
        self.regions = np.where(self.points[self.cells, 0].mean(axis=1) < 1, 5, 6)
        self.nodes = {name: np.flatnonzero(self.points[:, 0] == x) for name, x in [("left", 0), ("right", 2)]}
        self.nodes["middle"] = np.flatnonzero(self.points[:, 0] == 1)
        facets = sorted({row for cell in self.cells.tolist() for row in combinations(sorted(cell), dimension)})
        marked = [(row, NAMES[name]) for name, on in self.nodes.items() for row in facets if {*row} <= {*on}]
        self.facets, self.markers = (np.array(column) for column in zip(*marked, strict=True))

    def sides(self, name, table):
        """Cells and their sides, counted from 1. `table` has the corners of each side, also from 1."""
        return [
            (i, k)
            for (i, cell), (k, side) in product(enumerate(self.cells, 1), enumerate(table.split(), 1))
            if np.isin(cell[[int(corner) - 1 for corner in side]], self.nodes[name]).all()
        ]

    def meshio(self, *arrays, sign=1):
        cells = [(SIMPLICES[rows.shape[1]], rows) for rows in (self.facets, self.cells)]
        data = {name: [sign * self.markers, sign * self.regions] for name in arrays}
        return meshio.Mesh(np.pad(self.points, [(0, 0), (0, 3 - self.dimension)]), cells, cell_data=data)


def listed(rows, start=1):
    return "\n".join(", ".join(map(str, [i, *row])) for i, row in enumerate(np.asarray(rows).tolist(), start))


def gmsh_file(bar, folder):
    meshio.gmsh.write(folder / "bar.msh", bar.meshio("gmsh:physical", "gmsh:geometrical"), "2.2", binary=False)
    return folder / "bar.msh"


def vtu(bar, folder):
    meshio.vtu.write(folder / "bar.vtu", bar.meshio("marker", "gmsh:geometrical"))
    return folder / "bar.vtu"


def xdmf(bar, folder, data_format="HDF"):
    meshio.xdmf.write(folder / "bar.xdmf", bar.meshio("marker"), data_format=data_format)
    return folder / "bar.xdmf"


def xdmf_in_two(bar, folder):
    for name, rows, values in ("bar", bar.cells, bar.regions), ("bar_facet_region", bar.facets, bar.markers):
        mesh = meshio.Mesh(bar.points, [(SIMPLICES[rows.shape[1]], rows)], cell_data={"name_to_read": [values]})
        meshio.xdmf.write(folder / f"{name}.xdmf", mesh)
    return folder / "bar.xdmf"


def fenicsx(bar, folder):
    arrays = {"points": bar.points, "cells": bar.cells, "facets": bar.facets, "markers": bar.markers[:, None]}
    arrays |= {"again": bar.cells[::-1], "regions": bar.regions[::-1, None]}
    with h5py.File(folder / "bar.h5", "w") as file:
        file.update(arrays)

    def item(name):
        return '<DataItem Dimensions="{} {}" Format="HDF">bar.h5:/{}</DataItem>'.format(*arrays[name].shape, name)

    def topology(name):
        kind = {2: "PolyLine", 3: "Triangle", 4: "Tetrahedron"}[arrays[name].shape[1]]
        return f'<Topology TopologyType="{kind}">{item(name)}</Topology>'

    tags = "".join(
        f'<Grid Name="{values}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>{topology(rows)}'
        f'<Attribute Name="{values}" AttributeType="Scalar" Center="Cell">{item(values)}</Attribute></Grid>'
        for rows, values in [("facets", "markers"), ("again", "regions")]
    )
    (folder / "bar.xdmf").write_text(
        '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid Name="mesh" GridType="Uniform">'
        f'{topology("cells")}<Geometry GeometryType="{"XYZ"[: bar.dimension]}">{item("points")}</Geometry></Grid>'
        f"{tags}</Domain></Xdmf>"
    )
    return folder / "bar.xdmf"


def med(bar, folder):
    mesh = bar.meshio("cell_tags", sign=-1)
    mesh.cell_tags = {-number: [name, str(number)] for name, number in NAMES.items()}
    meshio.med.write(folder / "bar.med", mesh)
    return folder / "bar.med"


def dolfin(bar, folder, numbering=None):
    """Without a `numbering` of the facets, their markers go by cell."""
    meshio.dolfin.write(folder / "bar.xml", meshio.Mesh(bar.points, [(SIMPLICES[bar.dimension + 1], bar.cells)]))
    marker = dict(zip(map(tuple, bar.facets.tolist()), bar.markers.tolist(), strict=True))
    cells = np.sort(bar.cells).tolist()
    opposite = {(i, k): (*cell[:k], *cell[k + 1 :]) for i, cell in enumerate(cells) for k in range(len(cell))}

    def by_number(dimension, values):
        entries = "".join(f'<entity index="{i}" value="{value}"/>' for i, value in enumerate(values))
        return f'<dolfin><mesh_function type="uint" dim="{dimension}">{entries}</mesh_function></dolfin>'

    if numbering:
        facets = by_number(bar.dimension - 1, [marker.get(row, 0) for row in numbering({}.fromkeys(opposite.values()))])
    else:
        entries = "".join(
            f'<value cell_index="{i}" local_entity="{k}" value="{marker.get(row, 2**64 - 1)}"/>'
            for (i, k), row in opposite.items()
        )
        facets = f'<mesh_value_collection type="uint" dim="{bar.dimension - 1}">{entries}</mesh_value_collection>'
        facets = f"<dolfin><mesh_function>{facets}</mesh_function></dolfin>"
    (folder / "bar_facet_region.xml").write_text(facets)
    (folder / "bar_physical_region.xml").write_text(by_number(bar.dimension, bar.regions))
    return folder / "bar.xml"


def abaqus(bar, folder):
    """Node sets for `left` and `middle`, a surface for `right`, and the nodes in a file of their own."""
    (folder / "nodes.inc").write_text(f"*Node\n{listed(bar.points - np.eye(bar.dimension)[0])}\n")
    kind, table = ("CPE3", "12 23 31") if bar.dimension == 2 else ("C3D4", "123 142 243 341")
    lines = ["*Part, name=Bar", "*Include, input=nodes.inc", f"*Element, type={kind}", listed(bar.cells + 1)]
    lines += ["*Elset, elset=5, generate", f"1, {sum(bar.regions == 5)}, 1", "*End Part", "*Assembly, name=Assembly"]
    lines += ["*Instance, name=Bar-1, part=Bar", "1., 0., 0.", "*End Instance"]
    for name in "left", "middle":
        lines += [f"*Nset, nset={NAMES[name]}, instance=Bar-1", ", ".join(map(str, bar.nodes[name] + 1))]
    lines += ["*Surface, type=ELEMENT, name=2", *(f"Bar-1.{i}, S{k}" for i, k in bar.sides("right", table))]
    (folder / "bar.inp").write_text("\n".join([*lines, "*End Assembly\n"]))
    return folder / "bar.inp"


def exodus_file(path, points, blocks, node_sets=(), side_sets=(), hdf5=False):
    """Each block or set starts with its number and name."""
    arrays = {f"coord{axis}": column for axis, column in zip("xyz", np.transpose(points) * 1.0, strict=False)}
    for kind, entries in ("eb", blocks), ("ns", node_sets), ("ss", side_sets):
        if entries:
            arrays[f"{kind}_prop1"] = np.int32([entry[0] for entry in entries])
            arrays[f"{kind}_names"] = np.array([entry[1] for entry in entries], "S33").view("S1").reshape(-1, 33)
    arrays |= {f"connect{i}": np.int32(entry[3]) for i, entry in enumerate(blocks, 1)}
    arrays |= {f"node_ns{i}": np.int32(entry[2]) for i, entry in enumerate(node_sets, 1)}
    for i, (_, _, sides) in enumerate(side_sets, 1):
        arrays[f"elem_ss{i}"], arrays[f"side_ss{i}"] = np.int32(sides).T
    types = {f"connect{i}": entry[2] for i, entry in enumerate(blocks, 1)}
    with h5py.File(path, "w") if hdf5 else netcdf_file(path, "w", version=2) as file:
        for name, values in arrays.items():
            if hdf5:
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_(types.get(name, "-"))
                continue
            for axis, size in enumerate(values.shape):
                file.createDimension(f"{name}_{axis}", size)
            variable = file.createVariable(name, values.dtype, [f"{name}_{axis}" for axis in range(values.ndim)])
            variable[:], variable.elem_type = values, types.get(name, "-")
    return path


def exodus(bar, folder, hdf5=False):
    kind, table = ("TRI3", "12 23 31") if bar.dimension == 2 else ("TETRA4", "124 234 143 132")
    blocks = [(NAMES[name], name, kind, bar.cells[bar.regions == NAMES[name]] + 1) for name in ("soft", "stiff")]
    sides = [(NAMES[name], name, bar.sides(name, table)) for name in ("left", "middle")]
    return exodus_file(folder / "bar.exo", bar.points, blocks, [(2, "right", bar.nodes["right"] + 1)], sides, hdf5)


WRITERS = {
    "abaqus": abaqus,
    "vtu": vtu,
    "xdmf": xdmf,
    "xdmf-text": lambda bar, folder: xdmf(bar, folder, "XML"),
    "xdmf-binary": lambda bar, folder: xdmf(bar, folder, "Binary"),
    "xdmf-in-two": xdmf_in_two,
    "fenicsx": fenicsx,
    "exodus": exodus,
    "exodus-hdf5": lambda bar, folder: exodus(bar, folder, hdf5=True),
    "med": med,
    "dolfin": dolfin,
    "dolfin-as-met": lambda bar, folder: dolfin(bar, folder, list),
    "dolfin-sorted": lambda bar, folder: dolfin(bar, folder, sorted),
}


def corners(grid, on, dimension=None):
    """The facets that `boundary.on` selects, or its parts of another dimension, each as its sorted points."""
    rows = grid.members(find_part(grid, on, "on").closure, grid.dimension - 1 if dimension is None else dimension)
    return sorted(sorted(map(tuple, part)) for part in grid.points[rows].tolist())
