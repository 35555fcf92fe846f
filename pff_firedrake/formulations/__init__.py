"""The registry of formulations, with the built-in ones in it. Firedrake is imported only when a mesh is at hand."""

from . import mixed_p1, robust
from .base import FORMULATIONS, Formulation, register_formulation
from .mixed import Mixed
from .primal import Primal

__all__ = ["FORMULATIONS", "Formulation", "Mixed", "Primal", "mixed_p1", "register_formulation", "robust"]
