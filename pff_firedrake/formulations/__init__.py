"""The registry of formulations, with the built-in ones in it. Firedrake is imported only when a mesh is at hand."""

from . import robust
from .base import FORMULATIONS, Formulation, register_formulation
from .mixed import Mixed
from .primal import Primal

__all__ = ["FORMULATIONS", "Formulation", "Mixed", "Primal", "register_formulation", "robust"]
