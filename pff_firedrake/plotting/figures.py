"""Lays out the figure that `Result.plot` returns for a name: a field, the mesh, the crack, a curve or the overview."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..case import Case
from ..errors import CaseError, suggest
from ..measuring import stress
from ..measuring.snapshot import PLOTS, RunRecord
from ..meshes.arrays import Floats
from ..physics.cracks import OPEN
from ..storage.loading import no_stress
from . import curves, drawing, fluid
from .perspective import View
from .sections import CrackSurface, PlaneFields, PlotData

NAMES = (*PLOTS, "stress", *drawing.TITLES)


def available(record: RunRecord, data: PlotData) -> list[str]:
    """The figures that go into the output folder."""
    solid, steps = record.snapshot.grid.dimension == 3, any(row["step"] > 1 for row in record.rows)
    names = ["fields", "mesh", *["crack"] * solid, *["opening"] * bool(record.openings), *["curve"] * steps]
    names += ["energy"] * (steps and curves.has_work(record.rows))
    names += ["wells"] * bool(fluid.wells_of(record.rows)) + ["profile"] * (data.profile is not None)
    return names + [name for name in record.snapshot.user_fields if name not in PLOTS]


def figure(name: str, record: RunRecord, case: Case | None, data: PlotData, axes: Axes | None = None) -> Figure:
    """Not collective: all fields come from `data`."""
    section, solid = data.section, data.solid
    _require(name, section, data.box.shape[1])
    if name == "fields":
        if axes is not None:
            raise CaseError(
                "the plot 'fields' has several panels. To draw on given axes, name one field, such as 'phi'."
            )
        return _fields(section, solid)
    if not isinstance(axes, Axes | None):
        raise CaseError(
            f"plot: axes must be one Matplotlib Axes, not {type(axes).__name__}. "
            "Pass one of those that plt.subplots returns, as in axes[0]."
        )
    in_space = name == "crack" and solid is not None
    if axes is not None and (axes.name == "3d") != in_space:
        wanted, fix = ("three", "with") if in_space else ("two", "without")
        raise CaseError(f"the plot '{name}' needs axes in {wanted} dimensions. Make them {fix} projection='3d'.")
    if solid and in_space:
        axes = axes or drawing.Figure((6.4, 5.6)).add_axes((0.02, 0.02, 0.96, 0.91), projection="3d")
        _surface(axes, solid)
        return axes.figure
    if name in fluid.NAMES:
        axes = axes or _axes(4)
        fluid.draw_wells(axes, record.rows) if name == "wells" else fluid.draw_profile(axes, data.profile)
        return axes.figure
    if name in curves.NAMES:
        return overlay(name, [curves.Run(record.rows, record.openings, case, data.box)], axes)
    window = drawing.around_cracks(section, 0.3 if name in ("mesh", "crack") else 0.75)
    axes = axes or _axes(1 + 4.8 * drawing.aspect(window))
    if name == "mesh":
        drawing.draw_mesh(axes, data, window)
    else:
        drawing.draw_field(axes, section, {"crack": "phi", "stress": "von_mises"}.get(name, name), window)
    return axes.figure


def overlay(name: str, runs: list[curves.Run], axes: Axes | None = None) -> Figure:
    """One of the `curves`, for any number of runs."""
    axes = axes or _axes(4)
    curves.draw(axes, name, runs)
    return axes.figure


def peak_and_last(sections: dict[str, PlaneFields]) -> Figure:
    """A column for each of two steps, with φ above the largest principal stress. The stresses share one scale."""
    first, last = sections.values()
    window = drawing.union([drawing.around_cracks(section, 0.75) for section in (first, last)])
    sheet = drawing.Figure((9.6, 1.5 + 7 * drawing.aspect(window)), layout="constrained")
    panels = sheet.subplots(2, 2)
    for column, (title, section) in enumerate(sections.items()):
        for axes, name in zip(panels[:, column], ("phi", "max_principal"), strict=True):
            drawing.draw_field(axes, section, name, window)
        panels[0, column].set_title(f"{title}\n{panels[0, column].get_title()}", fontsize=11)
    if all(scales := [axes.collections[-1:] for axes in panels[1]]):
        scales[1][0].set_clim(scales[0][0].get_clim())
    return sheet


def _require(name: str, section: PlaneFields, dimension: int) -> None:
    if name not in (known := (*NAMES, *section.values)):
        raise CaseError(f"there is no plot '{name}'. {suggest(name, known)}")
    if dimension == 2 and name in ("u_z", "stress_yz", "stress_xz"):
        fix = "'u_x', 'u_y' or 'u'" if name == "u_z" else "'stress_xy'"
        raise CaseError(f"there is no plot '{name}', since the mesh has two dimensions. Use {fix}.")
    if name in ("stress", "energy_density", *stress.names(dimension)) and not section.has_stress:
        raise no_stress(name)


def _axes(height: float) -> Axes:
    return drawing.Figure((6.4, height)).add_axes((0.12, 0.55 / height, 0.75, 1 - 1 / height))


def _fields(section: PlaneFields, solid: CrackSurface | None) -> Figure:
    """A solid has its surface and φ in the crack's plane on top, and below them the slice across the crack."""
    window, room = drawing.around_cracks(section, 0.75), drawing.label_room(section)
    across = [f"u_{axis}" for axis in (section.labels if solid else "xy")]
    rows = [["phi", "p"], across, *[["von_mises", "max_principal"]] * section.has_stress]
    if section.has_stress and drawing.aspect(window) > 0.55:
        rows = [["phi", "von_mises", "max_principal"], ["p", *across]]
    panel = (2.7 if len(rows[0]) == 3 else 3.5) * np.array([1, drawing.aspect(window)])
    pitch, start, top = panel + np.array([0.95, 0.5]), np.array([0.6, 0.4]) + room, 3.9 if solid else 0
    size = start + pitch * [len(rows[0]), len(rows)] + [0, top]
    sheet = drawing.Figure(tuple(size))

    def add(corner: Floats | list[float], sides: Floats | list[float], **kind: str) -> Axes:
        return sheet.add_axes((*(corner / size), *(sides / size)), **kind)

    if solid:
        _surface(add([size[0] / 4 - 2, size[1] - top], [4.2, top - 0.45], projection="3d"), solid)
        in_plane = add([0.75 * size[0] - 1.7, size[1] - top + 0.55], [2.9, 2.9])
        drawing.draw_field(in_plane, solid.in_plane, "phi", drawing.around_cracks(solid.in_plane, 0.3))
    for row, names in enumerate(rows, start=1):
        for column, name in enumerate(names):
            drawing.draw_field(axes := add(start + pitch * [column, len(rows) - row], panel), section, name, window)
            axes.xaxis.set_visible(row == len(rows))  # ticks take more time than anything else in a small figure
            axes.yaxis.set_visible(column == 0)
    return sheet


def _surface(axes: Axes, solid: CrackSurface) -> None:
    title = f"crack surface, φ = {OPEN}" if len(solid.surface) else f"no surface with φ = {OPEN}"
    View(axes, solid).draw(solid.surface, solid.slit_faces, title)
