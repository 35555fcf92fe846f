"""A case on one mesh, as UFL: its coefficients, unknowns, supports, loads and forms. Nothing here solves."""

from .body import Body
from .forms import Forms
from .loads import Loads
from .motion import Motion
from .phase_field import PhaseField
from .problem import Problem

__all__ = ["Body", "Forms", "Loads", "Motion", "PhaseField", "Problem"]
