"""What the user asks for: the schema, expressions and built-in cases. Never imports Firedrake."""

from .case import Case
from .expressions import Expression
from .reading import builtin_names, builtin_text
from .schema import Boundary, Crack

__all__ = ["Boundary", "Case", "Crack", "Expression", "builtin_names", "builtin_text"]
