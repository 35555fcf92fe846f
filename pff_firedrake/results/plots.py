"""The figures of a run, by name."""

from itertools import compress
from typing import Any

import numpy as np

from ..case import Case, Expression
from ..errors import CaseError, suggest
from ..meshes.arrays import Floats
from ..reference.closed_forms import expected_opening
from . import drawing
from .cutting import SURFACE_PHI
from .perspective import View
from .portrait import Portrait, Section, Solid
from .state import Row, State

NAMES = ("fields", "mesh", "crack", "opening", "curve", *drawing.TITLES)


def available(state: State) -> list[str]:
    """The figures that go into the output folder."""
    solid, steps = state.snapshot.grid.dimension == 3, state.rows[-1]["step"]
    return ["fields", "mesh", *["crack"] * solid, *["opening"] * bool(state.openings), *["curve"] * (steps > 1)]


def figure(name: str, state: State, case: Case | None, portrait: Portrait, axes: Any = None) -> Any:
    """Not collective: all fields come from the portrait."""
    section, solid = portrait.section, portrait.solid
    if name not in NAMES:
        raise CaseError(f"there is no plot '{name}'. {suggest(name, NAMES)}")
    if name in drawing.TITLES and name not in section.values:
        raise CaseError(f"there is no plot '{name}', since the mesh has two dimensions. Use 'u_x', 'u_y' or 'u'.")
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
    window = drawing.around_cracks(section, 0.3 if name in ("mesh", "crack") else 0.75)
    if axes is None:
        height = 4.0 if name in ("opening", "curve") else 1 + 4.8 * drawing.aspect(window)
        axes = drawing.Figure((6.4, height)).add_axes((0.12, 0.55 / height, 0.75, 1 - 1 / height))
    if name == "mesh":
        drawing.draw_mesh(axes, portrait, window)
    elif name == "opening":
        _opening(axes, state, case, portrait.box)
    elif name == "curve":
        _curve(axes, state.rows, case, portrait.box.shape[1])
    else:
        drawing.draw_field(axes, section, "phi" if name == "crack" else name, window)
    return axes.figure


def _fields(section: Section) -> Any:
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


def _solid_fields(portrait: Portrait, solid: Solid) -> Any:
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


def _surface(axes: Any, solid: Solid) -> None:
    title = f"crack surface, φ = {SURFACE_PHI}" if len(solid.surface) else f"no surface with φ = {SURFACE_PHI}"
    View(axes, solid).draw(solid.surface, solid.slit_faces, title)


def _opening(axes: Any, state: State, case: Case | None, box: Floats) -> None:
    if not state.openings:
        raise CaseError("there is no opening to plot: it needs a [[crack]] and a level that has been completed.")
    lengths = {row["level"]: row["length"] for row in state.rows}
    curves: dict[tuple[int, int], list[Row]] = {}
    for row in (shown := _in_solid(state.openings, box)):
        curves.setdefault((row["level"], row["crack"]), []).append(row)
    several = any(crack for _, crack in curves)
    for (level, crack), rows in curves.items():
        if not several or level == state.openings[-1]["level"]:
            label = f"crack {crack}" if several else f"ε = {lengths[level]:.3g}"
            axes.plot(_column(rows, "position"), _column(rows, "opening"), label=label)
    if case is not None and (expected := expected_opening(case, box)):
        positions = _column(shown, "position")
        on = (positions.min() - 1e-9 * np.ptp(positions) <= expected.position) & (expected.position <= positions.max())
        axes.plot(expected.position[on], expected.opening[on], "k--", label=expected.name)
    _label(axes, "position along the crack", "opening")


def _in_solid(rows: list[Row], box: Floats) -> list[Row]:
    """Without the stations that a symmetry plane has cut off."""
    if box.shape[1] == 2:
        return rows
    points, slack = np.column_stack([_column(rows, axis) for axis in "xyz"]), 1e-9 * np.ptp(box)
    return list(compress(rows, (abs(points - points.clip(*box)) <= slack).all(axis=1))) or rows


def _curve(axes: Any, rows: list[Row], case: Case | None, dimension: int) -> None:
    """Pressure against volume, force against displacement, or else the crack's volume over time."""
    time, column = _column(rows, "time"), "tcv"
    x, labels = time, ("time", "total crack volume")
    if case is not None and isinstance(case.load.volume, Expression):
        x, column, labels = _over_time(case.load.volume, time), "pressure", ("injected volume", "pressure")
    elif case is not None and (driven := _driven(case, rows[0], dimension)):
        column, name, displacement = driven
        x, labels = _over_time(displacement, time), (f"displacement of {name}", f"force on {name}")
    y, levels = _column(rows, column), _column(rows, "level")
    for level in np.unique(levels):
        on = levels == level
        axes.plot(x[on], y[on], ".-", label=f"ε = {_column(rows, 'length')[on][0]:.3g}")
    _label(axes, *labels)


def _driven(case: Case, row: Row, dimension: int) -> tuple[str, str, Expression] | None:
    """The first named boundary that moves with time: its reaction's column, its name and its displacement."""
    for boundary in case.boundary:
        for axis, value in boundary.displacement.given(dimension).items() if boundary.displacement else ():
            name = boundary.name or str(boundary.on)
            wanted = f"reaction_{name}_{'xyz'[axis]}".casefold()
            columns = [column for column in row if column.casefold() == wanted]
            if columns and isinstance(value, Expression) and value.variables == {"t"}:
                return columns[0], f"{name} ({'xyz'[axis]})", value
    return None


def _over_time(expression: Expression, times: Any) -> Any:
    return expression.at(np.zeros((len(times), 3)), times)


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows])


def _label(axes: Any, x: str, y: str) -> None:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.ticklabel_format(scilimits=(-2, 3))
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)
