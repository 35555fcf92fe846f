"""Says what the mesh does to the toughness, and which ε a material with a strength needs. Collective."""

from collections.abc import Iterator

import numpy as np

from ..case import Case
from ..case.case import is_calibrated
from ..errors import CaseError, warn
from ..formulations.compatibility import is_finite
from ..formulations.material_regions import Materials
from ..formulations.mesh_toughness import Mirrors, band_widths, broken_density, final_sizes
from ..formulations.strengths import has_strength, strengths_of
from ..meshes.arrays import Floats
from ..meshes.cracks import initial_cracks
from ..meshes.grid import Grid
from ..physics import cohesive, strength

HYDROSTATIC = 4  # times that at the tensile strength, the energy at the hydrostatic one that shortens ℓ
WHOLE_SURFACE = 10  # ℓ/ε, from which the strength in shear is within 5 %


def check_length(case: Case, grid: Grid, materials: Materials) -> None:
    """Refuse an ε with which the softening law fails, and warn of one that bends the strength surface far."""
    if not has_strength(case):
        return
    length, longest = case.phase_field.length, _longest(case, grid, materials)
    if length > longest and case.phase_field.model == "cohesive":
        raise CaseError(
            f"phase_field.length: with ε = {length:g} the band of damage is too wide for this material's softening "
            f"law, and would break below its strength. Set phase_field.length = {_down(longest)} or less."
        )
    if length > longest:
        warn(
            f"phase_field.length: ε = {length:g} is above the material's length ℓ = {longest:.3g}, so the strength is "
            f"right only in uniaxial and hydrostatic tension. Set phase_field.length = {_down(longest)} or less, and "
            f"{_down(longest / WHOLE_SURFACE)} where shear or compression matters."
        )


def summary(case: Case, grid: Grid, pending: int) -> Iterator[tuple[str, str]]:
    """The lines of `pff check`. The grid lacks `pending` rounds of refinement."""
    materials, length = Materials(case, grid), case.phase_field.length
    if (size := _crack_cells(case, grid, pending)) <= length:
        inside, along = (
            broken_density(case) * band_widths(case, grid.shape.name, np.array(size), mirrored)
            for mirrored in (False, True)
        )
        amount = f"cells of size {size:.3g} add about {inside:.0%} to Gc"
        amount += f", and {along:.0%} along a plane of symmetry" * bool(Mirrors(case, grid))
        remedy = "which is taken off" if is_calibrated(case) else "unless phase_field.calibrate = true"
        yield "toughness", f"{amount}, {remedy}"
    if has_strength(case) and np.isfinite(longest := _longest(case, grid, materials)):
        needed = f"the softening law needs length = {_down(longest)} or less"
        if case.phase_field.model == "strength":
            needed = (
                f"the material needs length = {_down(longest)} or less, and {_down(longest / WHOLE_SURFACE)} for its "
                "strength in shear"
            )
            needed += _in_compression(case, grid, materials, size)
        yield "strength", needed


def _in_compression(case: Case, grid: Grid, materials: Materials, size: float) -> str:
    """The compressive strength is met only as ε → 0, so this says what it is at the case's own ε."""
    (E, nu), toughness, length = materials.elastic(), materials.toughness(), case.phase_field.length
    if is_finite(case) or not np.isfinite(E * nu * toughness).all():
        return ""
    limits = strength.limits_of_linear(E, nu, *strengths_of(case, materials)[:2])
    widths = is_calibrated(case) * band_widths(case, grid.shape.name, np.array(size))
    surface = strength.Surface(limits, toughness, length, nu, case.geometry == "plane-stress", widths)
    least = surface.compressive_strength().min()
    return f"; with this one, compression {f'breaks it at {least:.3g}' if least < np.inf else 'never breaks it'}"


def _crack_cells(case: Case, grid: Grid, pending: int) -> float:
    """About the size of the cells that a crack will grow through."""
    if case.adapt.min_size is not None:
        return float(np.median(final_sizes(case, grid)))
    at_cracks = [max(case.phase_field.length / 2, crack.half_width) for crack in initial_cracks(case, grid)]
    return min([float(np.quantile(grid.sizes, 0.25)) / 2.0**pending, *at_cracks])


def _longest(case: Case, grid: Grid, materials: Materials) -> float:
    """The largest ε that suits every cell. Rubber is taken to be neo-Hookean and incompressible."""
    (E, nu), toughness, (tensile, hydrostatic, softening) = (
        materials.elastic(),
        materials.toughness(),
        strengths_of(case, materials),
    )
    if case.phase_field.model == "cohesive":
        width = is_calibrated(case) * band_widths(case, grid.shape.name, np.array(case.phase_field.length / 2))
        lengths = softening[-1] * E * toughness / (cohesive.mesh_factor(width) * tensile**2)
    else:
        energy = _neo_hookean_energy(E / (2 + 2 * nu), tensile) if is_finite(case) else tensile**2 / (2 * E)
        lengths = strength.material_length(toughness, strength.Limit(tensile, energy))
        if case.geometry != "plane-stress":  # W at the hydrostatic strength may be far larger
            lengths /= np.maximum(1, 3 * (1 - 2 * nu) * (hydrostatic / tensile) ** 2 / HYDROSTATIC)
    return grid.ranks.least(lengths[np.isfinite(lengths)])


def _neo_hookean_energy(mu: Floats, stress: Floats) -> Floats:
    """At the stretch a with μ(a − 1/a²) = `stress`, which Newton's method approaches from below."""
    a = np.ones(len(mu))
    for _ in range(8):
        a -= (a - a**-2 - stress / mu) / (1 + 2 * a**-3)
    return mu / 2 * (a * a + 2 / a - 3)


def _down(value: float) -> str:
    """Rounded down to two digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return f"{np.floor(value / unit) * unit:.2g}"
