"""Checks that the points, vectors and expressions of a case fit the dimension of its mesh."""

from collections.abc import Iterator, Sequence

from ..errors import CaseError
from .case import Case, flat, plain
from .expressions import Expression
from .values import Coefficient, Component


def require_dimension(case: Case, dimension: int) -> None:
    form = f"[{', '.join('xyz'[:dimension])}]"
    mesh = f"the mesh has {'two' if dimension == 2 else 'three'} dimensions"
    for key, vector in _vectors(case):
        if len(vector) != dimension and not isinstance(vector[0], Component):
            raise CaseError(f"{key}: it has {len(vector)} values, but {mesh}. Write {form}.")
    if case.geometry is not None and dimension == 3:
        raise CaseError(f"geometry: '{case.geometry}' is for a plane mesh, but {mesh}. Remove the key.")
    if case.thickness is not None and (dimension == 3 or case.geometry == "axisymmetric"):
        body = "a solid mesh" if dimension == 3 else "a body of revolution"
        raise CaseError(f"thickness: it is for plane strain and plane stress, and {body} has none. Remove the key.")
    for name in ["yz", "xz", *["zz"] * (case.geometry == "plane-stress")] if dimension == 2 else ():
        if getattr(case.load.initial_stress, name, 0.0) != 0.0:
            raise CaseError(
                f"load.initial_stress.{name}: it is zero for '{case.geometry or 'plane-strain'}'. Remove it."
            )
    if case.mesh.cells is not None and (case.mesh.cells == "tetrahedron") != (dimension == 3):
        raise CaseError(f"mesh.cells: '{case.mesh.cells}' does not fit, since {mesh}. Remove the key.")
    for key, value in flat(plain(case)) if dimension == 2 else ():
        entries = value if type(value) is list else [value]
        uses_z = any(isinstance(entry, Expression) and "z" in entry.variables for entry in entries)
        if uses_z or (key.startswith("boundary.") and key.endswith(".z")):
            raise CaseError(f"{key}: there is no z, since {mesh}. Remove it, or use a solid mesh.")


def _vectors(case: Case) -> Iterator[tuple[str, Sequence[Coefficient]]]:
    """Each point and each vector that needs a value for every axis, with its key."""
    for i, slit in enumerate(case.mesh.slits):
        yield from ((f"mesh.slits.{i}", end) for end in slit)
    for i, cutout in enumerate(case.mesh.cutouts):
        yield from ((f"mesh.cutouts.{i}", corner) for corner in cutout)
    for i, rule in enumerate(case.mesh.refine):
        yield from ((f"mesh.refine.{i}.box", corner) for corner in rule.box or ())
    for i, crack in enumerate(case.crack):
        yield from ((f"crack.{i}.points", point) for point in crack.points or ())
        yield from [(f"crack.{i}.centre", crack.centre)] if crack.centre else ()
    for i, boundary in enumerate(case.boundary):
        if not isinstance(boundary.on, str):
            yield f"boundary.{i}.on", boundary.on
        for kind in ("displacement", "traction"):
            if (components := getattr(boundary, kind)) is not None and components._listed:
                yield f"boundary.{i}.{kind}", list(components.given().values())
    yield from ((f"probe.{i}.at", probe.at) for i, probe in enumerate(case.probe))
    yield from ((f"well.{i}.at", well.at) for i, well in enumerate(case.well))
    if case.fluid is not None and case.fluid.gravity is not None:
        yield "fluid.gravity", case.fluid.gravity
    if case.load.body_force is not None:
        yield "load.body_force", case.load.body_force
