"""A case on one mesh, as UFL: its coefficients, fields, supports, terms and forms. Nothing here solves."""

from .body import Body
from .fields import MechanicalFields, PhaseField
from .forms import Forms
from .problem import Problem

__all__ = ["Body", "Forms", "MechanicalFields", "PhaseField", "Problem"]
