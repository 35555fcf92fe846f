"""The integrals that are reported for each step, and the displacement, pressure and stress by cell."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import ufl

from ..meshes.arrays import CellValues
from ..meshes.bridge.assembly import assembler
from ..physics.geometry import Expr, in_mesh, with_third
from ..physics.loads import crack_volume
from ..physics.terms import Role
from ..problem import Problem
from ..problem.body import push_forward
from ..state import State
from . import stress


class Quantities:
    """Measures the current state of a problem."""

    def __init__(self, problem: Problem) -> None:
        body, forms, domain, geometry = problem.body, problem.forms, problem.domain, problem.body.geometry
        u, p, phi = problem.mechanics.u, problem.mechanics.p, problem.phase.phi
        self._fluid = problem.fluid
        self._tcv = assembler(crack_volume(geometry, phi, u) * forms.dx)
        self.bulk_energy = assembler(forms.energy())
        self.crack_energy = assembler(forms.crack_energy())
        self.dissipated_energy = assembler(form) if (form := forms.energy(kind="dissipated")) else float
        unit_toughness = replace(body.crack, toughness=domain.cell_field(np.ones(len(domain.grid.cells))))
        self.crack_size = assembler(unit_toughness.density(phi) * forms.dx)

        self.sharp_size = assembler(2 * unit_toughness.gradient_term(phi) * forms.dx)
        pressure = body.solid.lame * (geometry.dilatation(u) if geometry.finite else fd.tr(body.strain))
        if geometry.finite and body.is_sheet:  # the mean stress in the plane
            pressure = fd.inner(body.formulation.stress(body.strain, p, phi), fd.Identity(2) + body.strain) / 2
        cauchy = body.cauchy_stress(p, problem.phase.strained) + _stress_of_terms(problem)
        components = [cauchy[entry] for entry in stress.components(len(u)).values()]
        sampled = {"u": [*u], "p": [pressure if p is None else p], "stress": components}
        sampled |= {"energy_density": [forms.energy_density()]}
        # Linear unknowns lack some of the nodes at which stresses are sampled. Any others are stored as they are.
        is_linear = u.ufl_element().embedded_superdegree == 1
        self._as_they_are = (
            [] if is_linear and problem.sample_degree > 1 else [one.name for one in problem.mechanics.fields]
        )
        if not is_linear and p is not None and p.ufl_element() in (phi.ufl_element(), domain.cell_space.ufl_element()):
            self._as_they_are.remove("p")
        self._sizes = {name: len(sampled[name]) for name in sampled if name not in self._as_they_are}
        entries = [entry for name in self._sizes for entry in sampled[name]]
        self._sample = domain.sampler(fd.as_vector(entries), problem.sample_degree)

    def measure(self) -> dict[str, float]:
        """The crack's pressure and the total crack volume."""
        return {"pressure": self._fluid.reported(), "tcv": float(self._tcv())}

    def fields(self, state: State) -> dict[str, CellValues]:
        """u, p, the stress and the energy density. A displacement formulation has p = λ div u."""
        parts = np.split(self._sample(), np.cumsum(list(self._sizes.values()))[:-1], axis=2)
        found = {name: state.fields[name] for name in self._as_they_are}
        found |= {
            name: part if part.shape[2] > 1 else part[..., 0] for name, part in zip(self._sizes, parts, strict=True)
        }
        return {name: CellValues(values, name == "u") for name, values in found.items()}


def _stress_of_terms(problem: Problem) -> Expr:
    """The 3 × 3 Cauchy stress that terms add in the body, with the φ for which u was solved."""
    body, phase, total = problem.body, problem.phase, ufl.zero(3, 3)
    for term in problem.forms.terms_in("u", [Role.ADDED]):
        if term.facets is None and (flux := term.residuals["u"].flux) is not None:
            across = 0 if term.across is None or body.is_sheet else term.across
            total = total + (flux if problem.domain.grid.dimension == 3 else with_third(in_mesh(flux, 2), across))
    if isinstance(total, ufl.constantvalue.Zero):
        return total
    total = ufl.replace(total, {phase.phi: phase.strained})
    return push_forward(total, body.displacement_gradient()) if body.geometry.finite else ufl.sym(total)
