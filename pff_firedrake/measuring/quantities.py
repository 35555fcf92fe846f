"""The integrals that are reported for each step, and the displacement, pressure and stress by cell."""

from dataclasses import replace

import firedrake as fd
import numpy as np

from ..meshes.arrays import CellValues
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from ..problem import Problem
from . import stress


class Quantities:
    """Measures the current state of a problem."""

    def __init__(self, problem: Problem) -> None:
        body, forms, domain, geometry = problem.body, problem.forms, problem.domain, problem.body.geometry
        u, p, phi = problem.mechanics.u, problem.mechanics.p, problem.phase.phi
        self._fluid = problem.fluid
        self._tcv = assembler(crack_volume(geometry, phi, u) * forms.dx)
        self.bulk_energy = assembler(forms.stored_energy() * forms.dx)
        unit_toughness = replace(body.crack, toughness=domain.cell_field(np.ones(len(domain.grid.cells))))
        self.crack_size = assembler(unit_toughness.density(phi) * forms.dx)

        self.sharp_size = assembler(2 * unit_toughness.gradient_term(phi) * forms.dx)
        pressure = body.solid.lame * (geometry.dilatation(u) if geometry.finite else fd.tr(body.strain))
        if geometry.finite and body.is_sheet:  # the mean stress in the plane
            pressure = fd.inner(body.formulation.stress(body.strain, p, phi), fd.Identity(2) + body.strain) / 2
        cauchy = body.cauchy_stress(p, problem.phase.strained)
        if problem.fluid.pore_stress is not None:
            cauchy -= body.solid.intact(problem.phase.strained) * problem.fluid.pore_stress * fd.Identity(3)
        components = [cauchy[entry] for entry in stress.components(len(u)).values()]
        # Where they are sampled at the corners, the unknowns are read as they are.
        self._read = problem.mechanics.fields if problem.sample_degree == 1 else []
        sampled = {"u": [*u], "p": [pressure if p is None else p], "stress": components}
        sampled |= {"energy_density": [forms.stored_energy()]}
        self._sizes = {name: len(sampled[name]) for name in sampled if name not in (one.name for one in self._read)}
        entries = [entry for name in self._sizes for entry in sampled[name]]
        self._sample = domain.sampler(fd.as_vector(entries), problem.sample_degree)

    def measure(self) -> dict[str, float]:
        """The crack's pressure, the total crack volume, and the bulk energy."""
        return {"pressure": self._fluid.reported(), "tcv": float(self._tcv()), "bulk_energy": float(self.bulk_energy())}

    def fields(self) -> dict[str, CellValues]:
        """u, p, the stress and the energy density. A displacement formulation has p = λ div u."""
        parts = np.split(self._sample(), np.cumsum(list(self._sizes.values()))[:-1], axis=2)
        found = {field.name: field.by_cell().values for field in self._read}
        found |= {
            name: part if part.shape[2] > 1 else part[..., 0] for name, part in zip(self._sizes, parts, strict=True)
        }
        return {name: CellValues(values, name == "u") for name, values in found.items()}
