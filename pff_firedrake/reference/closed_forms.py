"""A straight crack of half-length a in an infinite plane, in plane strain. `modulus` is E′ = E/(1 − ν²)."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..case import Case


def sneddon_volume(pressure: float, a: float, modulus: float) -> float:
    return 2 * math.pi * pressure * a * a / modulus


def critical_volume(a: float, modulus: float, toughness: float) -> float:
    """The injected volume at which the crack starts to grow."""
    return math.sqrt(4 * math.pi * toughness * a**3 / modulus)


def growth_pressure(volume: Any, modulus: float, toughness: float) -> Any:
    """The pressure in a growing crack."""
    return (2 * modulus * toughness**2 / (math.pi * volume)) ** (1 / 3)


class Curve(NamedTuple):
    name: str
    position: Any
    opening: Any


def expected_opening(case: Case) -> Curve | None:
    """Sneddon's ellipse 4p/E′ √(a² − x²), if the case is one straight crack under a constant pressure."""
    E, nu, pressure = case.material.E, case.material.nu, case.load.pressure
    if [len(crack.points) for crack in case.crack] != [2] or not all(isinstance(v, float) for v in (E, nu, pressure)):
        return None
    assert pressure is not None
    a, angle = math.dist(*case.crack[0].points) / 2, np.linspace(0, math.pi, 101)
    return Curve("Sneddon", a * np.cos(angle), 4 * pressure * (1 - nu * nu) / E * a * np.sin(angle))
