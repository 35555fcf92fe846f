"""What the tests of meshes and of checks share."""

from pff_firedrake import Case


def block(changes=None):
    """A cube of 48 tetrahedra under its weight, held at z = 0."""
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0, 0], [2, 2, 2]], "size": 1},
        material={"E": 1, "nu": 0.2, "Gc": 1e12},
        phase_field={"length": 2},
        boundary=[{"on": "back", "displacement": [0, 0, 0]}],
        load={"body_force": [0, 0, -1]},
    )
    return case.replace({"phase_field.length": 0.2} if "crack" in (changes or {}) else {}).replace(changes or {})


def middles(grid, name, dimension):
    """Of a group's corners, edges or faces, on all ranks."""
    here = grid.points[grid.members(grid.groups[name], dimension)].mean(axis=1)
    return set(map(tuple, grid.ranks.joined(here).round(8).tolist()))
