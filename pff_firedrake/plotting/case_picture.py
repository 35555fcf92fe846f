"""The picture of `pff check --plot`: the mesh's groups, and the case's regions, cracks, supports, loads and probes."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..case import Boundary, Case, Crack, Expression
from ..case.schema import Section
from ..case.values import Coefficient
from ..checks.loads import times_tried
from ..checks.size import preview
from ..checks.summary import assignments, wrapped
from ..errors import CaseError
from ..meshes.arrays import ByCell, Floats
from ..meshes.cracks import PlanarCrack
from ..meshes.grid import Grid
from ..meshes.making.start import coarse_grid
from ..meshes.marked_cracks import GroupCrack
from ..meshes.places import find_cells, find_part
from .drawing import Figure
from .mesh_sketch import Anchors, ProjectedMesh, Sketch

COLOURS = tuple(f"tab:{name}" for name in ("blue", "orange", "green", "purple", "cyan", "brown", "pink", "olive"))
CRACK_COLOUR, ARROW_MARK = "tab:red", r"$\rightarrow$"
MOST_ENTRIES = 24  # of a legend
TINY = 0.03  # of the mesh's extent; a smaller crack could not be seen without a ring around it


def picture(case: Case, coarse: Grid) -> Figure:
    """The case need not be valid. What cannot be found on the mesh is listed as such."""
    if coarse.unnamed_groups:  # a group is read only if a key names it; a name and its number share an entry
        coarse = coarse_grid(case, [name for name, _ in coarse.unnamed_groups[: 2 * MOST_ENTRIES]])
    grid, pending = preview(case, coarse)
    mesh, sheet = ProjectedMesh(grid), Figure()
    left, right = (Sketch(sheet.add_axes((0, 0, 1, 1)), mesh) for _ in range(2))
    kind = grid.shape.plural
    note = f", before {pending} round(s) of refinement" if pending else ""
    if grid.shape is not coarse.shape:
        kind = "rectangles in place of the triangles"
    left.axes.set_title(f"groups, on {grid.count:,} {kind}{note}", fontsize=11)
    right.axes.set_title("regions, cracks, supports, loads and probes", fontsize=11)
    if not mesh.solid:
        x, y = ("radius", "axis") if case.geometry == "axisymmetric" else "xy"
        for sketch in (left, right):
            sketch.axes.set(xlabel=x, ylabel=y)
    groups = _shortened(list(_groups(left)), len(coarse.unnamed_groups))
    _lay_out(sheet, {left: groups, right: _shortened(list(_contents(right, case)))})
    return sheet


def _shortened(entries: list[Artist], others: int = 0) -> list[Artist]:
    others += len(entries[MOST_ENTRIES:])
    return entries[:MOST_ENTRIES] + [_entry(f"and {others} more")] * bool(others)


def _lay_out(sheet: Figure, panels: dict[Sketch, list[Artist]]) -> None:
    """Side by side, or for a long body one above the other. Each has its legend below it."""
    axes = next(iter(panels)).axes
    aspect = float(np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()))
    stacked = aspect < 0.5
    width = 9 if stacked else 5.2
    height = min(width * aspect, 7)
    legends = [0.2 * sum(1 + entry.get_label().count("\n") for entry in entries) for entries in panels.values()]
    blocks = [height + 1.2 + legend for legend in legends]
    size = np.array([width + 1.1, sum(blocks)] if stacked else [2 * (width + 1.1), max(blocks)])
    pitch = np.array([0, -blocks[0]] if stacked else [width + 1.1, 0])
    sheet.set_size_inches(*size)
    for i, (sketch, entries) in enumerate(panels.items()):
        corner = np.array([0.8, size[1] - 0.45 - height]) + i * pitch
        sketch.axes.set_position((*corner / size, *np.array([width, height]) / size))
        if entries:
            place = {"loc": "upper left", "bbox_to_anchor": (corner - [0.3, 0.5]) / size}
            for text in sheet.legend(handles=entries, fontsize=9, frameon=False, **place).get_texts():
                text.set_parse_math(False)


def _entry(label: str, colour: str = "none", marker: str = "", width: float = 0) -> Line2D:
    hollow = {"markerfacecolor": "white"} if marker == "^" else {}
    size = 13 if marker == ARROW_MARK else 7
    return Line2D([], [], label=f" {label}", color=colour, marker=marker, markersize=size, linewidth=width, **hollow)


def _area(label: str, colour: str) -> Patch:
    return Patch(label=f" {label}", facecolor=colour, edgecolor=colour, alpha=0.45)


def _groups(sketch: Sketch) -> Iterator[Artist]:
    grid, colours = sketch.mesh.grid, cycle(COLOURS)
    for label, cells in _distinct(grid.cell_groups):
        sketch.cells(cells, colour := next(colours))
        yield _area(f"{label}: {cells.sum():,} cells", colour)
    for label, group in _distinct(grid.groups):
        sketch.group(group, colour := next(colours))
        count, corners = sketch.mesh.highest(group).shape
        text = f"{label}: {count:,} {('point', 'edge', 'face')[corners - 1]}{'s' * (count != 1)}"
        yield _area(text, colour) if corners == 3 else _entry(text, colour, *(("o", 0), ("", 2.5))[corners - 1])
        if count:
            points = sketch.mesh.anchors(group).points
            sketch.text(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()], label, colour)


def _distinct(groups: ByCell) -> list[tuple[str, NDArray[Any]]]:
    """A group is listed under its name and under its number."""
    names: dict[bytes, list[str]] = {}
    for name, members in groups.items():
        names.setdefault(members.tobytes(), []).append(name)
    ordered = (sorted(same, key=str.isdecimal) for same in names.values())
    return [(f"{first} ({', '.join(others)})" if others else first, groups[first]) for first, *others in ordered]


def _contents(sketch: Sketch, case: Case) -> Iterator[Artist]:
    colours = cycle(COLOURS)
    for table in ("region", "crack", "boundary", "well", "probe"):
        for i, section in enumerate(getattr(case, table)):
            label = _label(f"{table} {i}", section)
            try:
                if table == "region":
                    cells = find_cells(case, sketch.mesh.grid, section.where, table)
                    sketch.cells(cells, colour := next(colours))
                    yield _area(label + "  (no cell of this mesh)" * (not cells.any()), colour)
                elif table == "crack":
                    _crack(sketch, case, section)
                    yield _entry(label, CRACK_COLOUR, width=2.5)
                elif table == "boundary":
                    yield _entry(label, colour := next(colours), _boundary(sketch, case, section, colour), 1.5)
                else:
                    sketch.marks(np.array([section.at]), "black", mark := "o" if table == "well" else "X", 7)
                    sketch.text(np.array(section.at), section.name)
                    yield _entry(label, "black", mark)
            except CaseError:
                yield _entry(f"{label}  (NOT FOUND on this mesh)", CRACK_COLOUR, "$!$")
    if force := case.load.body_force:
        centre = np.average(sketch.mesh.grid.centres, axis=0, weights=sketch.mesh.grid.volumes)[None]
        sketch.arrows(Anchors(centre, 0 * centre), _largest(case, list(force), centre), "black")
    if assignments(case.load, only := ("pressure", "volume", "body_force", "initial_stress")):
        yield _entry(_label("load", case.load, only), "black", ARROW_MARK if force else "")


def _label(heading: str, section: Section, only: tuple[str, ...] | None = None) -> str:
    first, *others = (key if len(key) <= 64 else f"{key[:61]}..." for key in assignments(section, only))
    return "\n     ".join(wrapped([f"{heading}: {first}", *others], 68))


def _crack(sketch: Sketch, case: Case, crack: Crack) -> None:
    grid = sketch.mesh.grid
    if crack.on is not None:
        if GroupCrack.of(grid, crack.on, 0, "crack").is_solid:
            sketch.cells(find_cells(case, grid, crack.on, "crack"), CRACK_COLOUR)
        else:
            sketch.group(find_part(grid, crack.on, "crack").closure, CRACK_COLOUR)
        return
    points = PlanarCrack.of(crack, 0).rim if crack.points is None else np.array(crack.points)
    if sketch.mesh.solid:
        sketch.polygon(points, CRACK_COLOUR)
    else:
        sketch.lines(points[None], CRACK_COLOUR, 2.5, zorder=5)
    if np.ptp(points, axis=0).max() < TINY * grid.extent:
        sketch.marks(points.mean(axis=0, keepdims=True), CRACK_COLOUR, "o", 16, filled=False)


def _boundary(sketch: Sketch, case: Case, boundary: Boundary, colour: str) -> str:
    """Wedges where it is held, and arrows where it is moved or loaded. Returns the mark for the legend."""
    group = find_part(sketch.mesh.grid, boundary.on, "boundary").closure
    sketch.group(group, colour)
    anchors, given = sketch.mesh.anchors(group), dict(boundary.displacement or boundary.traction or ())
    directions = dict(zip("xyz", np.eye(sketch.mesh.grid.dimension), strict=False)) | {"normal": anchors.normals}
    if boundary.pressure is not None:
        given["pressure"], directions["pressure"] = boundary.pressure, -anchors.normals
    given = {name: value for name, value in given.items() if value is not None}
    amounts, vectors = _largest(case, list(given.values()), anchors.points), np.zeros(anchors.points.shape)
    for name, amount in zip(given, amounts.T, strict=True):
        vectors += amount[:, None] * directions[name]
        if boundary.displacement and not amount.any():
            sketch.wedges(anchors, np.broadcast_to(directions[name], vectors.shape), colour)
    sketch.arrows(anchors, vectors, colour)
    return ARROW_MARK if vectors.any() else "^" if boundary.displacement else ""


def _largest(case: Case, values: list[Coefficient], points: Floats) -> Floats:
    """By point and value, at the time when they are largest. What has no number is 0."""
    times = times_tried(case)
    amounts = np.zeros((len(times), len(points), len(values)))
    for k, value in enumerate(values):
        if isinstance(value, float):
            amounts[..., k] = value
        elif isinstance(value, Expression):
            amounts[..., k] = [value.at(points, time) for time in times]
    amounts[~np.isfinite(amounts)] = 0
    return amounts[abs(amounts).sum(axis=(1, 2)).argmax()]
