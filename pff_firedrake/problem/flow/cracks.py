"""The fluid in the cracks: which nodes hold it, what feeds them, and contact between the faces."""

from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from ...errors import CaseError, SolveError
from ...meshes.arrays import Floats, Ints, Mask, kd_tree
from ...meshes.crack_fronts import free_front
from ...meshes.cracks import initial_cracks
from ...physics.cracks import OPEN
from ...physics.geometry import TINY, Expr
from ..fields import AddedField, Field
from ..model import Model
from .crack_terms import CrackTerms
from .network import CrackNetwork
from .reservoir import Reservoir
from .wells import Injection

if TYPE_CHECKING:
    from ..problem import Problem

CONTACT = 20  # in E′/ε, the pressure between closed faces over their overlap
FURTHEST = 10  # in ε; a front that seems to have gone further has jumped, or is a new crack
WELL_WIDTH = 0.5  # in ε, along the crack
COMPLIANCE = 10  # in ε/E′, the opening per pressure that the preconditioner expects


def unbroken(key: str) -> CaseError:
    return CaseError(
        f"{key}: no crack is broken through there. Move it onto one; if that is shorter than 2ε, "
        "lower phase_field.length."
    )


class CrackFluid(Reservoir):
    """The `pressure` and the `opening` are unknowns at the nodes of the network's wet cells, and zero elsewhere.

    Attributes:
        face_pressure: The fluid's pressure plus that of contact. Away from a crack it is that of the nearest.
        closed: The nodes at which the faces touch.
    """

    def __init__(self, model: Model, problem: "Problem", name: str, pore_stress: Expr) -> None:
        super().__init__(model, problem, name, 0)
        self._case, self._phase, self._body = problem.case, problem.phase, problem.body
        self._length = problem.case.phase_field.length
        self.opening = problem.added_field(model.unknown("opening", coupled=True))
        self.face_pressure = problem.added_field(model.memory("face_pressure"))
        self._content = problem.added_field(model.memory("_content"))  # per volume, with what has leaked off
        self.terms = CrackTerms(model, problem, self, self.opening, self.face_pressure, pore_stress)
        self.closed = self.active = np.zeros(len(self.volumes), dtype=bool)
        self.areas, self.toughness, self.contact_stiffness = 0 * self.volumes, 1.0, 1.0
        self._resting: Floats | float = 0.0  # the mean initial stress
        if model.initial_stress is not None:
            mean = self._domain.sampler(fd.as_vector([fd.tr(model.initial_stress) / 3]), 1)()[..., 0]
            self._resting = self._domain.grid.at_vertices(mean)[self._vertices]

    @property
    def unknowns(self) -> list[AddedField]:
        return [self.opening, self.pressure] if self.network.count else []

    def start(self, first: bool) -> None:
        """Begin a step. In the `first`, the cracks hold what the case gives them."""
        grid, self._first = self._domain.grid, first
        self.network = self._last_network = CrackNetwork(grid, self._broken(self._phase.previous), self._length)
        self._measure_network()
        self.closed = self.opening.values < 0

    def update_network(self) -> None:
        """Bring the network up to φ. Cracks that have met stay joined until the step ends."""
        broken = self.network.broken | self._broken(self._phase.phi)
        if self._ranks.any(broken != self.network.broken):
            self.network = CrackNetwork(self._domain.grid, broken, self._length)
            self._measure_network()
        if self.network.count:
            self.terms.orient()
            self.areas = self._nodal(self.terms.areas())

    @property
    def size(self) -> float:
        """The length or area of all cracks. It is taken near their middle, where the fronts add little."""
        return self.terms.size() if self.network.count else 0.0

    def net_pressure(self) -> float:
        """By how much the pressure on the faces exceeds the initial stress across them.

        It is a mean that is weighted by its own square, so that neither a shut part nor the peak at a well counts much.
        """
        if not self.network.count:
            return 0.0
        areas = self.areas[self._inside & self.active]
        net = self._nodal(self.terms.net_forces())[self._inside & self.active].clip(min=0) / areas
        return self._total(areas * net**3) / (self._total(areas * net**2) or 1)

    def distance_from(self, point: Floats) -> float:
        """That of the nearest crack."""
        feet = self.network.feet if self.network.count else np.empty((0, len(point)))
        return self._ranks.least(np.linalg.norm(feet - point, axis=1))

    def prepare(self, wells: list[Injection], saturated: bool) -> None:
        """A crack of the network is dry unless it has held fluid, has an open well or boundary, or is `saturated`."""
        if not self.network.count:
            self.wells = []
            return
        self.supply = self._given_volumes() if self._first else self._old_content()
        for well in wells:
            well.shares = self._cross_section(well.at)
        fed = sum((well.shares for well in wells if well.is_open), abs(self.supply))
        drains = (self._by_crack((self.pressure.dirichlet()[0] & self._inside).astype(float)) > 0)[self._crack]
        self._full = self.active & (saturated | drains | (self._by_crack(fed) > 0)[self._crack])
        leaking = self._full & ((self._last(self.pressure) != self._least) | (self._last(self._content) == 0))
        self._saturated = saturated
        self.terms.leaking.dat.data_wo[:] = self._constraints.extend(leaking.astype(float))

        fresh = self.active & (self.opening.values == 0) & (self.pressure.values == 0)
        self.opening.values = self._with_values_at_feet(self.opening, ~fresh) * self.active
        self._connect(wells, ~self._full, self._with_values_at_feet(self.pressure, ~fresh) * self._full, drains)
        self.closed = self.closed & self.active
        self.terms.freeze(throttle=True)

    def held(self, field: Field) -> Mask:
        return ~self.active if field is self.opening else super().held(field)

    def magnitude(self, field: Field, change: Floats) -> float:
        """Pressures count from the initial stress."""
        if field is self.opening:
            return max(super().magnitude(field, change), float(self.terms.least_opening) / 10)
        net = (field.values + change + self._resting)[self._full]
        total = max(super().magnitude(field, change), self._ranks.largest(abs(self.face_pressure.values)))
        return max(self._ranks.largest(abs(net)), total / 1000)

    def compliance(self, field: Field) -> Floats:
        volume = COMPLIANCE * self._length / float(self.terms.modulus) * self.areas
        contact = COMPLIANCE * CONTACT * self.closed
        return contact * self.areas if field is self.opening else volume / (1 + contact)

    def face_misfit(self) -> Floats:
        """What the `face_pressure` lacks of the fluid's pressure plus that of contact."""
        contact = -self.contact_stiffness * self.closed * self.opening.values
        return (self.pressure.values + contact - self.face_pressure.values) * self.active

    def press(self, change: Floats) -> None:
        """Change the `face_pressure`. Away from a crack it keeps its foot's excess over the initial stress."""
        self.face_pressure.values = self.face_pressure.values + change + self._resting
        self.face_pressure.values = self._with_values_at_feet(self.face_pressure, self.active) - self._resting

    def widen(self, change: Floats) -> None:
        """Change the opening, within limits without which Newton's method would jump to and fro.

        A wide node narrows by two thirds at most, so that it goes on conducting. With leak-off it stops at 0.
        """
        old = self.opening.values
        wide = bool(self.settings.viscosity) & self._full & (old > float(self.terms.least_opening) / 2)
        change = np.where(wide, np.maximum(change, -2 * old / 3), change)
        self.opening.values = new = np.where(
            (self.terms.leaked is not None) & self._full & (old * (old + change) < 0), 0, old + change
        )
        self.closed = new < 0

    def finish(self, residual: Floats) -> tuple[float, float]:
        """Store the content. Returns the fluid in the cracks, and what has leaked off by Carter's law."""
        content, lost = (self._nodal(self.terms.contents()) - residual * self.cavitated) * self._full, 0 * residual
        if self.terms.leaked is not None:
            lost = self._nodal(self.terms.losses()) * self._full
            self.terms.leaked.values = self._domain.grid.at_vertices(self.terms.lost_at_corners()[..., 0])[
                self._vertices
            ]
        self._content.values = (content + lost) / self.volumes
        if not self._saturated:
            self._require_fluid(content)
        return self._total(content), self._total(lost)

    def _require_fluid(self, content: Floats) -> None:
        for well in (well for well in self.wells if well.pressure is None and well.volume < 0):
            in_crack = self._total(well.shares * self._by_crack(content)[self._crack])
            if min(in_crack, self._total(content[self.cavitated & (well.shares > 0)])) < 0:
                raise SolveError(
                    f"{well.key}.rate: the well draws more than the crack can give. Draw less, or give it a pressure."
                )

    def _broken(self, phi: fd.Function) -> Mask:
        return self._domain.vertex_values(phi) < OPEN

    def _measure_network(self) -> None:
        """Set the wet cells and their nodes, and the scales of the material there."""
        grid, wet, body = self._domain.grid, self.network.wet, self._body
        last = self._last_network
        self.terms.advance.assign(
            min(self._ranks.largest(last.distance[self.network.broken]), FURTHEST * self._length) if last.count else 0
        )
        self._domain.assign(self.terms.wet, wet.astype(float)[:, None])
        touched = np.bincount(grid.cells[wet].ravel(), minlength=len(grid.points))
        self.active = grid.vertices.reduced(grid.basis.T @ touched)[self._vertices] > 0
        self._crack, self._inside = self.network.crack[self._vertices], self.network.broken[self._vertices]
        if self.network.count:
            weights = grid.volumes * self.network.broken[grid.cells].any(axis=1)
            fracture = body.fracture
            values = np.array([np.ones(len(weights)), body.plane_modulus, fracture.given_toughness, fracture.toughness])
            total, modulus, toughness, calibrated = self._ranks.sum(values @ weights)
            self.terms.modulus.assign(modulus / total)
            self.toughness = calibrated / total  # which gives the solid its strength
            self.contact_stiffness = CONTACT * modulus / total / self._length
            self.terms.least_opening.assign(np.sqrt(toughness * self._length / modulus))

    def _by_crack(self, values: Floats, crack: Ints | None = None) -> Floats:
        return self._ranks.sum(np.bincount(self._crack if crack is None else crack, values, self.network.count))

    def _with_values_at_feet(self, field: Field, kept: Mask) -> Floats:
        """Its values, with those at the feet where they are not `kept`."""
        at_feet = self.network.at_feet(self._domain.vertex_values(field.function))
        return np.where(kept, field.values, at_feet[self._vertices])

    def _old_content(self) -> Floats:
        """That of the last step. What lies at nodes which a crack has lost to another one stays with that crack.

        Refinement may have spread a trace to the edge of a dry crack. That goes back to the others.
        """
        content = self._last(self._content) * self.volumes
        if not self._last_network.count:
            return content
        owner = self._last_network.at_feet(self.network.crack)[self._vertices]
        holds = self._by_crack(abs(content) * self._inside) > 0
        stray = content * ((owner != self._crack) | ~self.active | ~holds[self._crack])
        weights, owed = abs(content - stray), self._by_crack(stray, owner)
        totals = self._by_crack(weights).clip(min=TINY)
        shares = owed * holds / totals + owed[~holds].sum() / totals.sum()
        return content - stray + shares[self._crack] * weights

    def _given_volumes(self) -> Floats:
        """Each `crack.volume`, spread like the opening under a uniform pressure, which is widest far from the front.

        So a crack that ends at a plane of symmetry or at a wall holds most there.
        """
        content, grid, feet = 0 * self.volumes, self._domain.grid, self.network.feet[self._vertices]
        bands = initial_cracks(self._case, grid)
        for i, (crack, band) in enumerate(zip(self._case.crack, bands, strict=True)):
            if crack.volume:
                weights = self.areas * (band.distance(feet) <= band.half_width + self._length)
                if not self._total(weights):
                    raise unbroken(f"crack.{i}.volume")
                if len(front := free_front(band, bands, grid, self._length)):
                    depth = kd_tree(front).query(feet)[0] * (weights > 0)
                    weights = weights * np.sqrt(1 - (1 - depth / self._ranks.largest(depth)) ** 2)
                content += crack.volume * weights / self._total(weights)
        return content

    def _cross_section(self, point: Floats) -> Floats:
        """The shares of a well: the whole width of the nearest crack, over a short length of it."""
        network, mine = self.network, self._vertices
        distance = np.where(self.active, np.linalg.norm(network.feet[mine] - point, axis=1), np.inf)
        crack = self._ranks.best(-distance, self._crack)
        on_faces = self._ranks.least(distance[(self._crack == crack) & ~self._inside])
        weights = self.areas * (self._crack == crack) * (distance <= on_faces + 1.001 * WELL_WIDTH * self._length)
        return weights / self._total(weights)
