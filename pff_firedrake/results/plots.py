"""The figures of a run, by name."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..case import Case
from ..errors import CaseError, suggest
from . import curves, drawing, stress
from .cutting import SURFACE_PHI
from .loading import no_stress
from .perspective import View
from .portrait import Portrait, Section, Solid
from .state import State

NAMES = ("fields", "mesh", "crack", *curves.NAMES, "stress", *drawing.TITLES)


def available(state: State) -> list[str]:
    """The figures that go into the output folder."""
    solid, steps = state.snapshot.grid.dimension == 3, any(row["step"] > 1 for row in state.rows)
    names = ["fields", "mesh", *["crack"] * solid, *["opening"] * bool(state.openings), *["curve"] * steps]
    return names + ["energy"] * (steps and curves.has_work(state.rows))


def figure(name: str, state: State, case: Case | None, portrait: Portrait, axes: Axes | None = None) -> Figure:
    """Not collective: all fields come from the portrait."""
    section, solid = portrait.section, portrait.solid
    _require(name, section, portrait.box.shape[1])
    if name == "fields":
        if axes is not None:
            raise CaseError(
                "the plot 'fields' has several panels. To draw on given axes, name one field, such as 'phi'."
            )
        return _solid_fields(portrait, solid) if solid else _fields(section)
    in_space = name == "crack" and solid is not None
    if axes is not None and (axes.name == "3d") != in_space:
        wanted, fix = ("three", "with") if in_space else ("two", "without")
        raise CaseError(f"the plot '{name}' needs axes in {wanted} dimensions. Make them {fix} projection='3d'.")
    if solid and in_space:
        axes = axes or drawing.Figure((6.4, 5.6)).add_axes((0.02, 0.02, 0.96, 0.91), projection="3d")
        _surface(axes, solid)
        return axes.figure
    if name in curves.NAMES:
        return overlay(name, [curves.Run(state.rows, state.openings, case, portrait.box)], axes)
    window = drawing.around_cracks(section, 0.3 if name in ("mesh", "crack") else 0.75)
    axes = axes or _axes(1 + 4.8 * drawing.aspect(window))
    if name == "mesh":
        drawing.draw_mesh(axes, portrait, window)
    else:
        drawing.draw_field(axes, section, {"crack": "phi", "stress": "von_mises"}.get(name, name), window)
    return axes.figure


def overlay(name: str, runs: list[curves.Run], axes: Axes | None = None) -> Figure:
    """One of the `curves`, for any number of runs."""
    axes = axes or _axes(4)
    curves.draw(axes, name, runs)
    return axes.figure


def _require(name: str, section: Section, dimension: int) -> None:
    if name not in NAMES:
        raise CaseError(f"there is no plot '{name}'. {suggest(name, NAMES)}")
    if dimension == 2 and name in ("u_z", "stress_yz", "stress_xz"):
        fix = "'u_x', 'u_y' or 'u'" if name == "u_z" else "'stress_xy'"
        raise CaseError(f"there is no plot '{name}', since the mesh has two dimensions. Use {fix}.")
    if name in ("stress", *stress.names(dimension)) and not section.has_stress:
        raise no_stress(name)


def _axes(height: float) -> Axes:
    return drawing.Figure((6.4, height)).add_axes((0.12, 0.55 / height, 0.75, 1 - 1 / height))


def _fields(section: Section) -> Figure:
    window = drawing.around_cracks(section, 0.75)
    room = drawing.label_room(section)
    height = 1.5 + 2 * room + 6.6 * drawing.aspect(window)
    sheet = drawing.Figure((9, height))
    margins = {"left": 0.06 + room / 9, "right": 0.92, "bottom": (0.35 + room) / height, "top": 1 - 0.4 / height}
    gaps = {"wspace": 0.36 + room / 2, "hspace": (1.5 + 2 * room) / (height - 1.5 - 2 * room)}
    panels = sheet.subplots(2, 2, gridspec_kw=margins | gaps)
    for axes, name in zip(panels.flat, ("phi", "p", "u_x", "u_y"), strict=True):
        drawing.draw_field(axes, section, name, window)
    return sheet


def _solid_fields(portrait: Portrait, solid: Solid) -> Figure:
    """The surface and φ in the crack's plane, and below them the panels of two dimensions, across the crack."""
    section, window = portrait.section, drawing.around_cracks(portrait.section, 0.75)
    heights = [3.4, *[3.2 * drawing.aspect(window)] * 2]
    height = sum(heights) + 2.75
    sheet = drawing.Figure((9, height))
    margins = {"left": 0.08, "right": 0.91, "bottom": 0.5 / height, "top": 1 - 0.45 / height, "wspace": 0.45}
    panels = sheet.add_gridspec(3, 2, height_ratios=heights, hspace=2.7 / sum(heights), **margins)
    _surface(sheet.add_axes((0.02, 1 - 4.5 / height, 0.48, 4.05 / height), projection="3d"), solid)
    drawing.draw_field(sheet.add_subplot(panels[1]), solid.in_plane, "phi", drawing.around_cracks(solid.in_plane, 0.3))
    for panel, name in enumerate(("phi", "p", *(f"u_{axis}" for axis in section.labels)), start=2):
        drawing.draw_field(sheet.add_subplot(panels[panel]), section, name, window)
    return sheet


def _surface(axes: Axes, solid: Solid) -> None:
    title = f"crack surface, φ = {SURFACE_PHI}" if len(solid.surface) else f"no surface with φ = {SURFACE_PHI}"
    View(axes, solid).draw(solid.surface, solid.slit_faces, title)
