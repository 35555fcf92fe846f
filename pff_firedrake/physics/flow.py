"""The laws of a fluid in a smeared crack, as densities per volume. docs/flow.md has the equations."""

import ufl

from .geometry import Expr

CORE, THROUGH = 0.003, 0.2  # in 1/ε, the weights of the flux in broken material: in all directions, and across it
ACROSS, ALONG = 12.0, 0.5  # in ε, the lengths over which the opening is smoothed
TIP = 3.0  # in ε; see `throttle`
TOO_HIGH = 2  # times the strength, the net pressure at which damage spreads
LINK = 1e-4  # in 1/ε, the surface density that joins intact material beside a crack to it


def surface_density(phi: Expr, normal: Expr, length: Expr) -> Expr:
    """γ = |n·∇φ|/2, the crack's area per volume. It adds up to 1 across a crack, on any mesh and for any profile."""
    return _slope(phi, normal) / 2 + LINK**2 / length


def across(structure: Expr) -> Expr:
    """About n⊗n for the crack's normal n, from a mean of ∇φ⊗∇φ. Where that is zero, the identity."""
    squared = structure * structure
    return (squared + 1e-200 * ufl.Identity(structure.ufl_shape[0])) / (ufl.tr(squared) + 1e-200)


def channel(gradient: Expr, phi: Expr, normal: Expr, length: Expr) -> Expr:
    """A gradient, weighed for the flux: by γ along the crack. It also joins the faces, between which γ may be zero."""
    core = (1 - phi * phi) ** 4 / length
    return (_slope(phi, normal) / 2 + CORE * core + LINK / length) * gradient + THROUGH * core * normal * gradient


def spreading(gradient: Expr, phi: Expr, normal: Expr, length: Expr) -> Expr:
    """From the opening's gradient, the flux that makes it uniform across a crack, and hardly changes it along one."""
    density = _slope(phi, normal) / 2 + (1 - phi * phi) ** 4 / (2 * length)
    return length**2 * (density * (ACROSS**2 * normal * gradient + ALONG**2 * gradient) + LINK / length * gradient)


def cubic_law(opening: Expr, least: Expr, viscosity: Expr) -> Expr:
    """(w³ + w₀³)/(12η), the flow per width of a crack and per gradient of the pressure."""
    return (ufl.max_value(opening, 0) ** 3 + least**3) / (12 * viscosity)


def throttle(opening: Expr, least: Expr, normal: Expr, length: Expr, advance: Expr) -> Expr:
    """1/(1 + (3ε + Δ/2)|∇w|/w), a factor for the cubic law, with the gradient along the crack.

    The last ε of a smeared crack holds no fluid. In a sharp one at the speed v, with w ∝ x^⅔, it dissipates
    36ηvε/w(ε) per area, which may be more than G_c. With the term 3ε, the fluid behind it dissipates that much more.
    And in a step in which the front `advance`s by Δ, the mean flux is that of a point nearer to the front by Δ/2.
    """
    slope, width = ufl.grad(opening), ufl.max_value(opening, 0) + least
    along = ufl.dot(slope, slope) - ufl.dot(slope, normal * slope)
    return width / (width + (TIP * length + advance / 2) * ufl.sqrt(abs(along)))


def carter(lost: Expr, coefficient: Expr, time: Expr) -> Expr:
    """What a crack that has `lost` 4 C_L √t per area through both faces has lost after a further `time`."""
    return ufl.sqrt(lost * lost + 16 * coefficient * coefficient * time)


def liquid(pressure: Expr, bulk_modulus: Expr) -> Expr:
    """The density, relative to that at the pressure 0."""
    return ufl.exp(pressure / bulk_modulus)


def ideal_gas(pressure: Expr, absolute: Expr) -> Expr:
    """The same at a constant temperature, if the pressure 0 stands for that `absolute` one."""
    return 1 + pressure / absolute


def _slope(phi: Expr, normal: Expr) -> Expr:
    return ufl.sqrt(abs(ufl.dot(ufl.grad(phi), normal * ufl.grad(phi))))


def strength_of(modulus: Expr, toughness: Expr, length: float) -> Expr:
    """√(3E′G_c/(8ε)), the stress at which AT1 starts to damage."""
    return (3 * modulus * toughness / (8 * length)) ** 0.5


def length_for(pressure: float, strength: float, length: float) -> float:
    """An ε whose strength is a little above this net pressure."""
    return 0.9 * length * (strength / pressure) ** 2


def viscous_pressure(modulus: float, viscosity: float, rate: float, size: float, radial: bool) -> float:
    """The net pressure in a crack without toughness, once a constant rate has given it this half-length or radius.

    It is that at the well of a plane crack, and half way to the front of a radial one.
    """
    return (0.47 if radial else 0.43) * (12 * viscosity * modulus**3 * rate / size ** (3 if radial else 2)) ** 0.25
