"""Refuses combinations of formulation, geometry, material, split and load that cannot work together."""

from ..case import Case
from ..errors import CaseError
from ..memory import Elements
from ..meshes.shapes import Shape
from ..physics.cracks import CRACK_MODELS
from ..physics.materials import MATERIALS
from ..physics.splits import SPLITS, TAKE_ANY_STRAIN, no_split, volumetric
from ..physics.terms import TERMS
from ..registry import parameters_of, require_parameters
from .base import FORMULATIONS
from .mixed_p1 import MixedP1
from .porous import require_flow_supported
from .strengths import require_meaningful


def require_compatible(case: Case, largest_nu: float) -> None:
    name, model = case.formulation, case.phase_field
    formulation = FORMULATIONS[name]
    SPLITS[model.split]
    require_meaningful(case, largest_nu)
    require_flow_supported(case)
    if case.geometry in ("plane-stress", "axisymmetric"):
        _require_opted_in(case)
    if is_finite(case):
        _require_finite(case)
    if case.load.initial_stress is not None:
        require_added_strain(case, "load.initial_stress: it")
    if formulation.splits is not None and model.split not in formulation.splits:
        raise CaseError(
            f"phase_field.split: '{model.split}' does not work with formulation '{name}'. "
            f'Use one of {", ".join(formulation.splits)}, or set formulation = "primal".'
        )
    if formulation.incompressible:
        return
    if largest_nu == 0.5 and case.geometry != "plane-stress":
        table = next((table for table, layer in case._layers().items() if layer.nu == 0.5), "material")
        raise CaseError(
            f"{table}.nu: formulation '{name}' cannot take nu = 0.5, where λ is infinite. "
            'Set formulation = "mixed" or "mixed-p1", or use a smaller nu.'
        )
    if model.compressible_crack:
        raise CaseError(
            f"phase_field.compressible_crack: formulation '{name}' has no pressure for it to act on. "
            'Set formulation = "mixed" or "mixed-p1", or remove the key.'
        )


def require_registered(case: Case) -> None:
    """The crack model and the terms must be known, and have their parameters."""
    model = case.phase_field
    require_parameters(model.model, CRACK_MODELS[model.model].parameters, model.parameters, "phase_field.parameters")
    for i, term in enumerate(case.term):
        try:
            function = TERMS.find(term.name, f"term.{i}.name")
        except CaseError as error:
            raise CaseError(f"{error} Register it in a Python file, and name that with --import.") from None
        require_parameters(term.name, parameters_of(function, 1), term.parameters, f"term.{i}.parameters")


def require_added_strain(case: Case, subject: str = "an added strain") -> None:
    """Refuse a strain that is added to that of the displacement, unless the solid can take it."""
    if case.geometry != "plane-stress" and not (is_finite(case) or takes_any_strain(case)):
        raise CaseError(
            f"{subject} needs a formulation and a split that take 3 × 3 strains, and '{case.formulation}' with "
            f"'{case.phase_field.split}' do not say so. Give a class of your own geometries = (\"axisymmetric\",), and "
            "register a split with any_geometry=True."
        )


def elements_of(case: Case) -> Elements:
    """Those of a user's formulation are taken to be like `primal`'s, or if it is incompressible like `mixed`'s."""
    formulation = FORMULATIONS[case.formulation]
    if issubclass(formulation, MixedP1):
        return Elements.LINEAR_PAIR
    return Elements.QUADRATIC_PAIR if formulation.incompressible else Elements.LINEAR


def require_cells_fit(case: Case, shape: Shape) -> None:
    if elements_of(case) is Elements.LINEAR_PAIR and not shape.is_simplex:
        raise CaseError(
            f"formulation: '{case.formulation}' is for triangles and tetrahedra, and the mesh has {shape.plural}. "
            'Set mesh.cells = "triangle", or formulation = "mixed".'
        )


def is_finite(case: Case) -> bool:
    """Whether the body is hyperelastic. Its models must be known, of one kind, and have their parameters."""
    finite = MATERIALS[case.material.model] is not None
    for table, layer in case._layers().items():
        name = layer.model or case.material.model
        if (MATERIALS.find(name, f"{table}.model") is not None) != finite:
            raise CaseError(
                f"{table}.model: '{name}' and '{case.material.model}' cannot share a body, since only one is for "
                'finite strain. Use "neo-hookean" for the linear one; at small strain the two agree.'
            )
        known = parameters_of(MATERIALS[name], 2)
        require_parameters(name, known, layer.parameters, f"{table}.parameters", case.material.parameters)
    return finite


def takes_any_strain(case: Case) -> bool:
    """Whether the formulation and the split accept a 3 × 3 strain on a plane mesh."""
    geometries = vars(FORMULATIONS[case.formulation]).get("geometries", ())
    return "axisymmetric" in geometries and SPLITS[case.phase_field.split] in TAKE_ANY_STRAIN


def _require_opted_in(case: Case) -> None:
    """Users' own parts may count on 2 × 2 strains in plane strain, until they say otherwise."""
    if case.geometry not in vars(FORMULATIONS[case.formulation]).get("geometries", ()):
        raise CaseError(
            f"geometry: formulation '{case.formulation}' does not say that it works for '{case.geometry}'. If its "
            f'energy takes strains of any size, give its class the attribute geometries = ("{case.geometry}",).'
        )
    if SPLITS[case.phase_field.split] not in TAKE_ANY_STRAIN:
        raise CaseError(
            f"phase_field.split: '{case.phase_field.split}' would get a 3 × 3 strain for '{case.geometry}'. "
            "If it can take that, register it with any_geometry=True."
        )


def _require_finite(case: Case) -> None:
    name, split = case.formulation, case.phase_field.split
    if not vars(FORMULATIONS[name]).get("finite_strain"):
        reason = "its class does not set finite_strain = True"
        if name.startswith("robust-"):
            reason = "its reconstruction keeps div v, and there the pressure works on cof F:∇v instead"
        raise CaseError(f"formulation: '{name}' does not work at finite strain: {reason}. Use \"mixed\".")
    if SPLITS[split] not in (no_split, volumetric):
        raise CaseError(f"phase_field.split: '{split}' is for small strains. Use \"volumetric\", which splits by J.")
    fluids = {"load.pressure": case.load.pressure, "load.volume": case.load.volume}
    fluids |= {f"boundary.{i}.pressure": boundary.pressure for i, boundary in enumerate(case.boundary)}
    if case.geometry == "plane-stress" and (given := [key for key, value in fluids.items() if value is not None]):
        raise CaseError(
            f"{given[0]}: a sheet that thins as it stretches cannot hold a fluid. "
            'Load its edges by a displacement or a traction, or set geometry = "plane-strain".'
        )
