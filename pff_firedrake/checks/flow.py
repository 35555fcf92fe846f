"""Checks the wells and the pores, and that ε suits the pressure which the wells will need. Collective."""

from collections.abc import Iterator

import numpy as np

from ..case import Case, Expression
from ..case.flow import Well
from ..case.values import Coefficient
from ..errors import CaseError, warn
from ..formulations.material_regions import Materials
from ..formulations.porous import is_porous, pores_of
from ..formulations.strengths import has_strength
from ..meshes.arrays import Floats, written
from ..meshes.crack_fronts import slit_fronts
from ..meshes.cracks import PlanarCrack, PolylineCrack, initial_cracks
from ..meshes.grid import Grid
from ..meshes.locating import locate
from ..meshes.places import BoundaryPart, values_at
from ..physics.flow import length_for, strength_of, viscous_pressure
from .loads import times_tried

ON_CRACK = 2  # in ε, how far a well may lie from its crack


def check_flow(case: Case, grid: Grid, materials: Materials, parts: dict[int, BoundaryPart]) -> None:
    """`parts` are by boundary."""
    if case.fluid is None:
        return
    if is_porous(case):
        pores_of(materials)
    elif not case.crack and not any(one.phi == 0 or one.pore_pressure is not None for one in case.boundary):
        raise CaseError("fluid: there is nowhere for it to flow. Add a [[crack]], or give material.permeability.")
    if len(slits := slit_fronts(grid, case.phase_field.length)[0]):
        raise CaseError(
            f"fluid: the mesh has a slit, at {written(slits[0])}, and fluid flows only in damaged material. "
            "Close it, and give a [[crack]] instead."
        )
    if is_porous(case):
        _require_bearable(case, grid, case.fluid.initial_pressure or 0.0, "fluid.initial_pressure", grid.points)
    for i, part in parts.items():
        _require_bearable(
            case, grid, case.boundary[i].pore_pressure, f"boundary.{i}.pore_pressure", grid.points[part.vertices]
        )
    for key in ("leak_off", "initial_pressure"):
        if isinstance(value := getattr(case.fluid, key), Expression):
            values_at(value, grid.points, f"fluid.{key}", grid.ranks)
    for i, well in enumerate(case.well):
        _check_well(case, grid, well, f"well.{i}")
    length = case.phase_field.length
    for key, pressure, strength in _pressures(case, grid, materials):
        if pressure > strength:
            warn(
                f"phase_field.length: {key} needs a net pressure of about {pressure:.2g} to fill its crack, and with "
                f"ε = {length:g} the solid's strength is only {strength:.2g}, so damage may spread. Set "
                f"phase_field.length = {length_for(pressure, strength, length):.2g} or less, or give a longer crack."
            )


def summary(case: Case, grid: Grid) -> Iterator[tuple[str, str]]:
    """The lines of `pff check`."""
    for key, pressure, strength in _pressures(case, grid, Materials(case, grid)):
        yield "fluid", f"{key} needs a net pressure of about {pressure:.2g}; this length allows {strength:.2g}"


def _check_well(case: Case, grid: Grid, well: Well, key: str) -> None:
    point = np.array([well.at])
    if not grid.ranks.any(len(locate(grid, point).cell)):
        raise CaseError(f"{key}.at: {written(point[0])} is outside the mesh. Move it in.")
    near = [band.distance(point)[0] - band.half_width for band in initial_cracks(case, grid)]
    elsewhere = is_porous(case) or any(boundary.phi == 0 for boundary in case.boundary)  # a run checks the latter
    if not elsewhere and min(near, default=np.inf) > ON_CRACK * case.phase_field.length:
        raise CaseError(
            f"{key}.at: {written(point[0])} lies in no crack, and the solid has no pores. "
            "Move it onto a [[crack]], or add one through it."
        )
    _require_bearable(case, grid, well.pressure, f"{key}.pressure", point)
    times = case.load.schedule()
    if well.pressure is not None and well.shut_in not in (None, *times) and 0 < (well.shut_in or 0) < times[-1]:
        raise CaseError(f"{key}.shut_in: a well with a pressure closes at the end of a step. Add it to load.times.")


def _require_bearable(case: Case, grid: Grid, pressure: Coefficient, key: str, points: Floats) -> None:
    assert case.fluid is not None
    least = -case.fluid.gas_pressure if case.fluid.gas_pressure else case.fluid.vapour_pressure
    if least is not None and (lowest := grid.ranks.least(_values(case, grid, pressure, key, points))) < least:
        raise CaseError(f"{key}: it is as low as {lowest:g}, and the fluid cannot go below {least:g}. Raise it.")


def _values(case: Case, grid: Grid, given: Coefficient, key: str, points: Floats) -> Floats:
    """At the times that are tried. A Python object has none."""
    if not isinstance(given, Expression):
        return np.array([given] if isinstance(given, float) else [])
    return np.ravel([values_at(given, points, key, grid.ranks, time) for time in times_tried(case)])


def _pressures(case: Case, grid: Grid, materials: Materials) -> Iterator[tuple[str, float, float]]:
    """For each well with a rate: its key, the viscous net pressure in its initial crack, and the strength there."""
    if case.fluid is None or not case.fluid.viscosity or has_strength(case) or not case.crack:
        return
    (E, nu), toughness, bands = materials.elastic(), materials.toughness(), initial_cracks(case, grid)
    for i, well in enumerate(case.well):
        point = np.array([well.at])
        band, cells = min(bands, key=lambda band: band.distance(point)[0]), locate(grid, point).cell
        modulus, Gc = grid.ranks.first(np.column_stack([E / (1 - nu * nu), toughness])[cells])
        on_sides = np.isclose(point, grid.box, rtol=0, atol=band.half_width).any(axis=0)  # taken as planes of symmetry
        if well.rate is None or not np.isfinite(modulus * Gc) or band.distance(point)[0] > case.phase_field.length:
            continue
        rate, radial = (
            _values(case, grid, well.rate, f"well.{i}.rate", point).max(initial=0),
            case.geometry == "axisymmetric",
        )
        rate *= 2 ** on_sides[radial:].sum() / (case.thickness or 1)
        if isinstance(band, PolylineCrack | PlanarCrack):
            size = np.linalg.norm((band.rim if isinstance(band, PlanarCrack) else band.points) - point, axis=1).max()
            pressure = viscous_pressure(modulus, case.fluid.viscosity, rate, size, radial or grid.dimension == 3)
            yield f"well.{i}", pressure, strength_of(modulus, Gc, case.phase_field.length)
