"""Assembles forms repeatedly with the set-up done once, and tells which of them must be assembled again."""

from collections.abc import Iterable

import ufl
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import traverse_unique_terminals

from ...backend.internals import CellMatrix, assembler

__all__ = ["CellMatrix", "assembler", "depends_on", "holds"]

_DEPENDENCE: dict[tuple[str, int], bool] = {}


def depends_on(form: ufl.Form, field: ufl.Coefficient) -> bool:
    """Whether `field` is left in the form once its derivatives are worked out. Remembered from mesh to mesh."""
    if field not in form.coefficients():
        return False
    key = form.signature(), form.coefficients().index(field)
    if key not in _DEPENDENCE:
        _DEPENDENCE[key] = field in expand_derivatives(form).coefficients()
    return _DEPENDENCE[key]


def holds(expression: ufl.core.expr.Expr | ufl.Form, terminals: Iterable[ufl.core.terminal.Terminal]) -> bool:
    """Whether any of these functions or constants is written in the expression or form."""
    wanted = set(map(id, terminals))
    parts = [one.integrand() for one in expression.integrals()] if isinstance(expression, ufl.Form) else [expression]
    return bool(wanted) and any(id(one) in wanted for part in parts for one in traverse_unique_terminals(part))
