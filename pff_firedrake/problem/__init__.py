"""A case on one mesh, as UFL: its coefficients, unknowns, supports, loads and forms. Nothing here solves."""

from .problem import Problem

__all__ = ["Problem"]
