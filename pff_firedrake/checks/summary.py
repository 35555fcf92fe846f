"""What a case would run, in words."""

from collections.abc import Iterator

from ..case import Case
from ..case.case import at_level, storable
from ..meshes.grid import Grid


def summary(case: Case, coarse: Grid) -> Iterator[tuple[str, str]]:
    """Pairs of a heading and a line."""

    def keys(section: object) -> str:
        return ", ".join(f"{key} = {' '.join(str(value).split())}" for key, value in storable(section).items())

    yield "formulation", f"{case.formulation}, {case.solver.coupling} coupling, {case.solver.linear} solver"
    kind = "triangles" if coarse.corners == 3 else "quadrilaterals"
    rounds = sum(rule.times for rule in case.mesh.refine)
    refined = f", then {rounds} round(s) of refinement" if rounds else ""
    yield "mesh", f"{len(coarse.cells):,} {kind} from {case.mesh.file or 'a box'}{refined}"
    if groups := [*coarse.edge_groups, *coarse.point_groups, *coarse.cell_groups]:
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
