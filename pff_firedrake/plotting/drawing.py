"""Draws a scalar field or the mesh on plane Matplotlib axes, and chooses the window and the colour scale."""

from functools import reduce
from io import BytesIO

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, TriMesh
from matplotlib.figure import Figure as PlainFigure
from matplotlib.tri import Triangulation

from ..measuring import stress
from ..meshes.arrays import Floats, Ints, Mask
from ..meshes.shapes import fan_corners, signed_volumes
from ..physics.cracks import BROKEN, VOID
from .sections import PlaneFields, PlotData

FAINT = 1e-6  # of the top of a colour scale; less does not show
TITLES = {
    "phi": "phase field φ",
    "u": "size of the displacement",
    "u_x": "displacement in x",
    "u_y": "displacement in y",
    "u_z": "displacement in z",
    "p": "pressure p",
    "indicator": "squared indicator",
    "contact": "contact: 0 free, 1 semi, 2 full",
    **{f"stress_{name}": f"stress {name}" for name in stress.components(3)},
    "von_mises": "von Mises stress",
    "max_principal": "largest principal stress",
    "energy_density": "energy density",
}
VOID_COLOUR = "0.72"  # behind a deformed body, and where broken material is left out; no colour map has it
# A field is taken to be singular if its peak is more than PEAK times what it stays below on the share BULK of the area.
BULK, PEAK = 0.99, 3
ONE_SIGN = 0.05  # a user's field that passes zero by less than this share of its peak does not straddle it


class Figure(PlainFigure):
    """A figure that needs no pyplot, and shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def union(boxes: list[Floats]) -> Floats:
    lows, highs = np.swapaxes(boxes, 0, 1)
    return np.array([lows.min(axis=0), highs.max(axis=0)])


def around(broken: Floats, box: Floats, margin: float) -> Floats:
    """A window like `Grid.box`: the broken part and `margin` times its size, or all if that is not much more."""
    low, high = broken
    if not (size := (high - low).max()) > 0:
        return box
    half = np.maximum((high - low) / 2, 0.2 * size) + margin * size
    window = np.clip([(low + high) / 2 - half, (low + high) / 2 + half], *box)
    sides = np.ptp(window, axis=0)
    return box if sides.max() > 0.6 * np.ptp(box, axis=0).max() or not sides.all() else window


def around_cracks(section: PlaneFields, margin: float) -> Floats:
    return around(section.broken, section.box, margin)


def aspect(window: Floats) -> float:
    width, height = np.ptp(window, axis=0)
    return float(np.clip(height / width, 0.3, 1.3))


def label_room(section: PlaneFields) -> float:
    """The inches that a body of revolution needs for its labels, beyond the margins of a plane mesh."""
    return 0.25 if any(section.labels) else 0.0


def draw_field(axes: Axes, section: PlaneFields, name: str, window: Floats) -> None:
    shown = _touching(section.corner_points, window)
    frame(axes, section, window, TITLES.get(name, name))
    if not shown.any():
        return
    if name == "p":  # it is not degraded, and means nothing in a crack
        broken = shown & (reduce(np.minimum, section.values["phi"].T) < BROKEN)
        _fill(axes, section.corner_points[broken], VOID_COLOUR)
        if not (shown := shown & ~broken).any():
            return
    corner_points, values = section.corner_points[shown], section.field(name, shown)
    colour_map, norm = _colours(name, values, corner_points)
    image = draw_values(axes, corner_points, values, colour_map, norm)
    extend = "neither" if name in ("phi", "contact", "indicator") else _beyond(values, norm)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.035, 1]), extend=extend)
    bar.ax.xaxis.set_visible(False)  # this and a label with a fixed place spare Matplotlib from measuring the ticks
    bar.ax.yaxis.set_label_coords(1, 0.5)
    bar.ax.set_title("", y=1)
    if name == "contact":
        bar.set_ticks([0, 1, 2])
    elif name != "indicator":
        bar.locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        bar.formatter.set_powerlimits((-2, 3))
        bar.ax.yaxis.set_offset_position("left")


def draw_values(axes: Axes, corner_points: Floats, values: Floats, colour_map: str, norm: colors.Normalize) -> TriMesh:
    """Values by cell and corner, so that a field may jump between cells."""
    count, corners = values.shape
    triangles = (corners * np.arange(count)[:, None, None] + fan_corners(corners)).reshape(-1, 3)
    triangles = triangles[_needles_first(corner_points.reshape(-1, 2)[triangles])]
    mesh = Triangulation(*corner_points.reshape(-1, 2).T, triangles)
    return axes.tripcolor(mesh, values.ravel(), shading="gouraud", cmap=colour_map, norm=norm, rasterized=True)


def _needles_first(corners: Floats) -> Ints:
    """Matplotlib widens each triangle a little, and so draws a needle far past its ends. The others cover that up."""
    longest = reduce(np.maximum, np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2).T)
    return np.argsort(abs(signed_volumes(corners)) / np.where(longest > 0, longest, 1), kind="stable")


def draw_mesh(axes: Axes, data: PlotData, window: Floats) -> None:
    """The cells, with the broken ones in colour or left out."""
    section, phi = data.section, data.section.values["phi"]
    if section.deformed:
        _fill(axes, section.corner_points[_touching(section.corner_points, window)], "white")
    if (broken := _touching(section.corner_points, window) & (phi.max(axis=1) < VOID)).any():
        draw_values(axes, section.corner_points[broken], phi[broken], "autumn", colors.Normalize(0, 1))
    ends = section.edges[_touching(section.edges, window)]
    lines = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*lines.T, color="0.15", linewidth=0.15, snap=False, solid_capstyle="butt")
    frame(axes, section, window, f"{data.cells:,} cells{', cut' * bool(section.place)}")


def frame(axes: Axes, section: PlaneFields, window: Floats, title: str) -> None:
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
    axes.set_title(f"{title} {section.place}".strip(), y=1.01, fontsize=11)
    axes.locator_params(nbins=5)
    if section.deformed:
        axes.set_facecolor(VOID_COLOUR)
    if any(section.labels):
        axes.set_xlabel(section.labels[0], labelpad=1)
        axes.set_ylabel(section.labels[1], labelpad=1)


def _touching(corner_points: Floats, window: Floats) -> Mask:
    corners = corner_points.swapaxes(0, 1)
    apart = (reduce(np.maximum, corners) < window[0]) | (reduce(np.minimum, corners) > window[1])
    return ~(apart[:, 0] | apart[:, 1])


def _fill(axes: Axes, corner_points: Floats, colour: str) -> None:
    axes.add_collection(
        PolyCollection(corner_points, facecolors=colour, linewidths=0, antialiased=False, rasterized=True),
        autolim=False,
    )


def _colours(name: str, values: Floats, corner_points: Floats) -> tuple[str, colors.Normalize]:
    if name not in TITLES:
        return _user_colours(values)
    top = float(abs(values).max()) or 1.0
    if name in ("phi", "contact"):
        return "magma", colors.Normalize(0, 1 if name == "phi" else 2)
    if name == "indicator":
        return "viridis", colors.LogNorm(FAINT * top, top, clip=True)
    if name not in ("u", "u_x", "u_y", "u_z"):
        sizes, areas = reduce(np.maximum, abs(values).T), abs(signed_volumes(corner_points))
        usual = np.quantile(sizes, BULK, weights=areas, method="inverted_cdf") if areas.any() else top
        top = usual if 0 < PEAK * usual < top else top  # the peak at a tip would take up the whole scale
    if name in ("u", "von_mises", "energy_density"):
        return "viridis", colors.Normalize(0, top)
    return "RdBu_r", colors.Normalize(-top, top)


def _user_colours(values: Floats) -> tuple[str, colors.Normalize]:
    """Centred on zero if the field straddles it. Otherwise the scale spans the values, as a temperature needs."""
    finite = values[np.isfinite(values)].astype(float)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    top = max(-low, high)
    if min(-low, high) > ONE_SIGN * top:
        return "RdBu_r", colors.Normalize(-top, top)
    margin = 0 if high - low > FAINT * top else 0.05 * top or 1  # around a constant
    return "viridis", colors.Normalize(low - margin, high + margin)


def _beyond(values: Floats, norm: colors.Normalize) -> str:
    """The ends of the colour bar that the values go past."""
    slack = FAINT * abs(norm.vmax)
    below, above = values.min() < norm.vmin - slack, values.max() > norm.vmax + slack
    return ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
