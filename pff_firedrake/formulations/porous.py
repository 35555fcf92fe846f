"""What a case says of its fluid and its pores: Biot's constants by cell, and what does not go with a `[fluid]`."""

from typing import NamedTuple

import numpy as np

from ..case import Case
from ..errors import CaseError
from ..meshes.arrays import Floats
from .base import FORMULATIONS, Formulation
from .material_regions import Materials

_KEYS = ("permeability", "biot_coefficient", "biot_modulus")


class Pores(NamedTuple):
    """By cell."""

    permeability: Floats
    alpha: Floats
    storage: Floats  # 1/M


def is_porous(case: Case) -> bool:
    return case.material.permeability is not None


def pores_of(materials: Materials) -> Pores:
    """By default the grains and the fluid are incompressible: α = 1, and M is infinite. Collective."""
    alpha, modulus = materials.share("biot_coefficient"), materials.positive("biot_modulus")
    return Pores(materials.positive("permeability"), np.nan_to_num(alpha, nan=1.0), np.nan_to_num(1 / modulus))


def require_flow_supported(case: Case) -> None:
    """Refuse the keys that need a `[fluid]` if there is none, and else those that cannot go with it."""
    pore_keys = [f"{table}.{key}" for table, layer in case._layers().items() for key in _KEYS if _has(layer, key)]
    if (fluid := case.fluid) is None:
        needy = [*pore_keys, *["well.0"] * bool(case.well)]
        needy += [f"boundary.{i}.pore_pressure" for i, one in enumerate(case.boundary) if _has(one, "pore_pressure")]
        needy += [f"crack.{i}.volume" for i, crack in enumerate(case.crack) if _has(crack, "volume")]
        if needy:
            raise CaseError(f"{needy[0]}: the case has no fluid. Add a [fluid] table, with its viscosity.")
        return
    porous, own_load = is_porous(case), FORMULATIONS[case.formulation].load is not Formulation.load
    refusals = {
        "load.pressure": (_has(case.load, "pressure"), "its pressure is a result", "Give a [[well]] that pressure"),
        "load.volume": (_has(case.load, "volume"), "wells feed the cracks", "Give a [[well]] a rate"),
        "geometry": (case.geometry == "plane-stress", "a sheet cannot hold it", 'Take "plane-strain"'),
        "formulation": (own_load, f"'{case.formulation}' cannot take its loads", 'Take "mixed" or "mixed-p1"'),
        "mesh.slits": (bool(case.mesh.slits), "it flows only in damaged material", "Give a [[crack]] instead"),
        "solver.coupling": (case.solver.coupling == "lagged", "a step must converge", 'Take "staggered"'),
        "solver.stability": (case.solver.stability, "there is no energy to test", "Remove the key"),
        "material.model": (porous and case.material.model != "linear", "pores are for small strains", 'Take "linear"'),
        "fluid.viscosity": (porous and not fluid.viscosity, "flow in pores needs one", "Give a positive value"),
        "fluid.leak_off": (porous and _has(fluid, "leak_off"), "pores take the place of Carter's law", "Remove it"),
        "fluid.gas_pressure": (porous and _has(fluid, "gas_pressure"), "pores take a liquid only", "Remove it"),
    }
    for key, (refused, cause, fix) in refusals.items():
        if refused:
            raise CaseError(f"{key}: this does not go with the [fluid], since {cause}. {fix}.")
    if not porous and (keys := [*pore_keys, *["fluid.initial_pressure"] * _has(fluid, "initial_pressure")]):
        raise CaseError(
            f"{keys[0]}: the solid has no pores. Give material.permeability, and a tiny one where the solid is tight."
        )


def _has(section: object, key: str) -> bool:
    return getattr(section, key) is not None
