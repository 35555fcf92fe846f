"""Which models and materials a formulation can take."""

from typing import Any

from numpy.typing import NDArray

from ..case import Case
from ..errors import CaseError
from ..physics.splits import SPLITS
from .base import FORMULATIONS


def require_compatible(case: Case, nu: NDArray[Any]) -> None:
    name, model = case.formulation, case.phase_field
    formulation = FORMULATIONS[name]
    SPLITS[model.split]
    if formulation.splits is not None and model.split not in formulation.splits:
        raise CaseError(
            f"phase_field.split: '{model.split}' does not work with formulation '{name}'. "
            f'Use one of {", ".join(formulation.splits)}, or set formulation = "primal".'
        )
    if formulation.incompressible:
        return
    if (nu == 0.5).any():
        tables = {"material": case.material} | {f"region.{i}": region for i, region in enumerate(case.region)}
        table = next((table for table, layer in tables.items() if getattr(layer, "nu", None) == 0.5), "material")
        raise CaseError(
            f"{table}.nu: formulation '{name}' cannot take nu = 0.5, where λ is infinite. "
            'Set formulation = "mixed", or use a smaller nu.'
        )
    if model.compressible_crack:
        raise CaseError(
            f"phase_field.compressible_crack: formulation '{name}' has no pressure for it to act on. "
            'Set formulation = "mixed", or remove the key.'
        )
