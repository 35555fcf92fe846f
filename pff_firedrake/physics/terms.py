"""A term of the model: its share of each field's equation. Also the registry of the terms that users add."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from ..registry import Registry
from .geometry import Expr

TERMS: Registry[Callable[..., None]] = Registry("term.name")
Quadrature = int | Literal["lumped", "solid"] | None  # a degree; at the corners; that of the stiffness; the default


def register_term(name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Decorate a function (model, ...) to make it a value of `term.name`.

    The function is called once for each mesh. It adds fields, energies and residuals to the `Model` that it is given.
    Its further arguments are the keys of `term.parameters`, and arrive as UFL.

    Args:
        name: By which a `[[term]]` of a case selects it.
    """
    return TERMS.register(name)


class Residual(NamedTuple):
    """∫ source·q + flux:∇q for a test function q. In strong form that is source − div(flux). Either may be None."""

    source: Expr = None
    flux: Expr = None


class Role(Enum):
    """How the equilibrium solver treats a term's force."""

    STORED = auto()  # the derivative of the stored energy
    ADDED = auto()  # added through the `Model`; it need not derive from an energy
    FLUID = auto()  # the pressure in the cracks, where the case gives that or its volume
    WALLS = auto()  # a pressure on the boundary, which follows it at finite strain
    DEAD = auto()  # a load that does not depend on u


@dataclass(frozen=True)
class Term:
    """Densities per volume or, with `facets`, per area of the boundary."""

    name: str  # for messages; that of a load is its key in the case
    residuals: dict[str, Residual]  # by the name of the field whose equation they enter
    role: Role = Role.STORED
    factor: Expr = 1  # of the residuals; a number that the solver raises or finds
    work: Expr = None  # what a given load would do on u, if it were held constant
    facets: Any = None  # a mask by cell and facet; the densities are zero on all others
    stored: Expr = None  # what it adds to the density of the bulk energy
    dissipated: Expr = None  # likewise, to that of the dissipated energy
    across: Expr = None  # on a plane mesh, its stress across the plane or around the axis
    quadrature: Quadrature = None

    def without(self, field: str) -> "Term":
        """The same, with no share in the equation of that field."""
        return replace(self, residuals={name: share for name, share in self.residuals.items() if name != field})
