"""Closed forms for a pressurised crack in an infinite body: straight of half-length a, or penny-shaped of radius a.

`modulus` is E′ = E/(1 − ν²), or E in plane stress.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..case import Case
from ..case.elastic_constants import young_and_poisson
from . import Values

ROUNDING = 1e-9  # of a crack's size; closer coordinates are the same


def sneddon_volume(pressure: float, a: float, modulus: float) -> float:
    """The volume of a straight crack: V = 2π p a²/E′."""
    return 2 * math.pi * pressure * a * a / modulus


def critical_volume(a: float, modulus: float, toughness: float) -> float:
    """The injected volume at which a straight crack starts to grow: V = √(4π G_c a³/E′)."""
    return math.sqrt(4 * math.pi * toughness * a**3 / modulus)


def growth_pressure(volume: Values, modulus: float, toughness: float) -> Values:
    """The pressure in a growing straight crack: p = (2 E′ G_c²/(π V))^(1/3)."""
    return (2 * modulus * toughness**2 / (math.pi * volume)) ** (1 / 3)


def penny_volume(pressure: float, a: float, modulus: float) -> float:
    """The volume of a penny-shaped crack: V = 16 p a³/(3 E′)."""
    return 16 * pressure * a**3 / (3 * modulus)


def penny_critical_volume(a: float, modulus: float, toughness: float) -> float:
    """The injected volume at which a penny-shaped crack starts to grow: V = √(64π G_c a⁵/(9 E′))."""
    return math.sqrt(64 * math.pi * toughness * a**5 / (9 * modulus))


def penny_growth_pressure(volume: Values, modulus: float, toughness: float) -> Values:
    """The pressure in a growing penny-shaped crack: p = (π³ E′² G_c³/(12 V))^(1/5)."""
    return (math.pi**3 * modulus**2 * toughness**3 / (12 * volume)) ** (1 / 5)


def penny_growth_radius(volume: Values, modulus: float, toughness: float) -> Values:
    """The radius of a growing penny-shaped crack: a = (9 E′ V²/(64π G_c))^(1/5)."""
    return (9 * modulus * volume**2 / (64 * math.pi * toughness)) ** (1 / 5)


class Curve(NamedTuple):
    name: str
    position: NDArray[np.float64]
    opening: NDArray[np.float64]


def expected_opening(case: Case, box: ArrayLike | None = None) -> Curve | None:
    """Sneddon's ellipse, if the case is one straight crack or one disc under a constant pressure, at small strain.

    It is 4p/E′ √(a² − x²), and 2/π of that for a disc. It is halved if the disc lies in a side of the `box` around the
    body, which is `mesh.box` unless given. In a body of revolution a disc is a line from the axis, square to it.
    An initial stress would work against the pressure, so a case with one gets no curve.
    """
    constants, pressure = case.material._constants(), case.load.pressure
    uniform = all(isinstance(value, float) for value in (*constants.values(), pressure))
    if len(case.crack) != 1 or case.material.model != "linear" or case.load.initial_stress or not uniform:
        return None
    assert pressure is not None
    E, nu = map(float, young_and_poisson(constants))
    crack, angle = case.crack[0], np.linspace(0, math.pi, 101)
    contraction = 1 if case.geometry == "plane-stress" else 1 - nu * nu
    along, height = np.cos(angle), 4 * pressure * contraction / E * np.sin(angle)
    if crack.radius is not None:
        a, centre, normal = crack.radius, np.array(crack.centre), np.array(crack.normal)
        position = a * along
    else:
        if crack.points is None or len(crack.points) != 2:
            return None
        a = math.dist(*crack.points)
        if case.geometry != "axisymmetric":
            return Curve("Sneddon", a / 2 * along, a / 2 * height)
        (start, y), (end, end_y) = crack.points
        if max(abs(min(start, end)), abs(end_y - y)) > ROUNDING * a:
            return None
        centre, normal, height = np.array([0, y]), np.array([0, 1]), height[:51]
        position = np.sign(end - start) * a * (along[:51] - 0.5)  # from the middle of the line
    opening = 2 / math.pi * a * height
    if (box := case.mesh.box if box is None else box) is not None:
        in_side = (abs(np.array(box) - centre) < ROUNDING * a).any(axis=0) & (abs(normal) == np.linalg.norm(normal))
        opening /= 2 if in_side.any() else 1
    return Curve("Sneddon", position, opening)
