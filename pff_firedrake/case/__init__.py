"""The description of a simulation: case files, their schema, expressions and built-in cases. Needs no Firedrake."""

from .case import Case
from .expressions import Expression
from .reading import builtin_names, builtin_text
from .schema import Boundary, Crack

__all__ = ["Boundary", "Case", "Crack", "Expression", "builtin_names", "builtin_text"]
