"""Assembly that is set up once and repeated often."""

from collections.abc import Callable
from typing import Any

from firedrake.assemble import get_assembler


def assembler(form: Any) -> Callable[[], Any]:
    """A function that assembles a functional, or a linear form into the same cofunction each time."""
    prepared = get_assembler(form)
    if not form.arguments():
        return prepared.assemble
    tensor = prepared.allocate()
    return lambda: prepared.assemble(tensor=tensor)
