"""What a case would run, in words."""

from collections.abc import Iterator

from ..case import Case
from ..case.case import at_level, storable
from ..meshes.grid import Grid
from ..meshes.limits import gigabytes, memory
from .size import cost_of, stages

EMPTY_RUN = 0.3e9  # bytes


def summary(case: Case, coarse: Grid) -> Iterator[tuple[str, str]]:
    """Pairs of a heading and a line."""

    def keys(section: object) -> str:
        return ", ".join(
            f"{key} = {' '.join(str(value).split())}" for key, value in storable(section).items() if value != {}
        )

    yield "formulation", f"{case.formulation}, {case.solver.coupling} coupling, {case.solver.linear} solver"
    if coarse.dimension == 2:
        yield "geometry", case.geometry or "plane-strain"
    kind = "tetrahedra" if coarse.dimension == 3 else f"{coarse.shape.name}s"
    rounds = sum(rule.times for rule in case.mesh.refine)
    refined = f", then {rounds} round(s) of refinement" if rounds else ""
    yield "mesh", f"{coarse.count:,} {kind} from {case.mesh.file or 'a box'}{refined}"
    if groups := [*coarse.groups, *coarse.cell_groups]:
        yield "groups", ", ".join(dict.fromkeys(groups))
    yield "material", keys(case.material)
    yield "phase field", keys(case.phase_field)
    for name in ("region", "crack", "boundary"):
        yield from ((f"{name} {i}", keys(section)) for i, section in enumerate(getattr(case, name)))
    if load := keys(case.load.model_copy(update={"steps": None, "times": None})):
        yield "load", load
    times = case.load.schedule()
    yield "steps", f"{len(times)}, from t = {times[0]:g} to {times[-1]:g}"
    if case.adapt.levels > 1:
        last = at_level(case, case.adapt.levels - 1).phase_field.length
        yield "levels", f"{case.adapt.levels}, with {case.adapt.marking} marking, down to length = {last:g}"
    if case.adapt.min_size is not None:
        yield "following", f"the mesh follows cracks with cells of size {case.adapt.min_size:g} or less"
    yield from _estimate(case, coarse)


def _estimate(case: Case, coarse: Grid) -> Iterator[tuple[str, str]]:
    cells, cost = max(cells for cells, _, _ in stages(case, coarse)), cost_of(case, coarse.shape, coarse.box)
    more = ", and more as cracks grow" if case.adapt.min_size is not None else ""
    yield "size", f"at least {_rounded(cells)} cells and {_rounded(cells * cost.unknowns)} unknowns{more}"
    low, high = (gigabytes(EMPTY_RUN + factor * cost.memory(cells)) for factor in (1, 3))
    needed = low if low == high else f"{low.removesuffix(' GB')} to {high}"
    yield "memory", f"about {needed} for that size on one rank; this machine has {gigabytes(memory())}"


def _rounded(count: float) -> str:
    """Down, to two digits."""
    unit = 10 ** max(len(str(int(count))) - 2, 0)
    return f"{int(count) // unit * unit:,}"
