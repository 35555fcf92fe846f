"""A case on one mesh, as UFL: its coefficients, unknowns, supports, loads and forms. Nothing here solves."""

from .body import Body
from .fields import MechanicalFields, PhaseField
from .forms import Forms
from .loads import Loads
from .problem import Problem

__all__ = ["Body", "Forms", "Loads", "MechanicalFields", "PhaseField", "Problem"]
