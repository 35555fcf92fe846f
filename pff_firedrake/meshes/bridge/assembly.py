"""Assembly that is set up once and repeated often."""

from collections.abc import Callable
from typing import Any

import ufl
from firedrake.assemble import get_assembler
from firedrake.slate.slate import TensorBase
from ufl.algorithms import expand_derivatives


def assembler(form: ufl.Form | TensorBase) -> Callable[[], Any]:
    """A function that assembles a functional, or a linear form into the same cofunction each time."""
    prepared = get_assembler(form)
    if not form.arguments():
        return prepared.assemble
    tensor = prepared.allocate()
    return lambda: prepared.assemble(tensor=tensor)


_DEPENDENCE: dict[tuple[str, int], bool] = {}


def depends_on(form: ufl.Form, field: ufl.Coefficient) -> bool:
    """Whether `field` is left in the form once its derivatives are worked out. Remembered from mesh to mesh."""
    if field not in form.coefficients():
        return False
    key = form.signature(), form.coefficients().index(field)
    if key not in _DEPENDENCE:
        _DEPENDENCE[key] = field in expand_derivatives(form).coefficients()
    return _DEPENDENCE[key]
