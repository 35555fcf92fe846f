"""Phase-field fracture of pressurised cracks in nearly and fully incompressible solids, on Firedrake.

The method is from S. Basava, K. Mang, M. Walloth, T. Wick and W. Wollner, "Adaptive and Pressure-Robust Discretization
of Incompressible Pressure-Driven Phase-Field Fracture". That is "the paper" wherever the code speaks of one.

The names in `__all__` are the public interface; docs/python-api.md describes them. Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

if TYPE_CHECKING:
    from .adapt.marking import register_marking
    from .analysis import ellipticity_constant, inf_sup_constant
    from .case import Case
    from .errors import CaseError, CaseWarning, SolveError
    from .formulations import Formulation, Mixed, Primal, register_formulation
    from .physics.cracks import register_crack_model
    from .physics.materials import register_material
    from .physics.splits import register_split
    from .physics.terms import register_term
    from .problem.model import Model
    from .result import Result
    from .simulation import run, steps
    from .solved_step import Step

__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "Formulation",
    "Mixed",
    "Model",
    "Primal",
    "Result",
    "SolveError",
    "Step",
    "ellipticity_constant",
    "inf_sup_constant",
    "register_crack_model",
    "register_formulation",
    "register_marking",
    "register_material",
    "register_split",
    "register_term",
    "run",
    "steps",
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
    "physics.terms": ["register_term"],
    "problem.model": ["Model"],
    "simulation": ["run", "steps"],
    "solved_step": ["Step"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
