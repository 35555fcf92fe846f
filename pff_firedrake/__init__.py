"""Phase-field fracture of pressurised cracks in nearly and fully incompressible solids, on Firedrake.

The names in `__all__` are the public interface; docs/python-api.md describes them. Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"

if TYPE_CHECKING:
    from .adapt.marking import register_marking
    from .analysis import ellipticity_constant, inf_sup_constant
    from .case import Case
    from .errors import CaseError, CaseWarning, SolveError
    from .formulations import Formulation, Mixed, Primal, register_formulation
    from .physics.cracks import register_crack_model
    from .physics.materials import register_material
    from .physics.splits import register_split
    from .result import Result
    from .simulation import run

__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "Formulation",
    "Mixed",
    "Primal",
    "Result",
    "SolveError",
    "ellipticity_constant",
    "inf_sup_constant",
    "register_crack_model",
    "register_formulation",
    "register_marking",
    "register_material",
    "register_split",
    "run",
]

_HOMES = {
    "adapt.marking": ["register_marking"],
    "analysis": ["ellipticity_constant", "inf_sup_constant"],
    "case": ["Case"],
    "errors": ["CaseError", "CaseWarning", "SolveError"],
    "formulations": ["Formulation", "Mixed", "Primal", "register_formulation"],
    "physics.cracks": ["register_crack_model"],
    "physics.materials": ["register_material"],
    "physics.splits": ["register_split"],
    "result": ["Result"],
    "simulation": ["run"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
