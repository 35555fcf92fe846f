"""Fields and meshes on Matplotlib axes."""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.figure import Figure as PlainFigure
from matplotlib.tri import Triangulation

from ..meshes.grid import Floats, Mask
from .state import Snapshot

TITLES = {
    "phi": "phase field φ",
    "u": "size of the displacement",
    "u_x": "displacement in x",
    "u_y": "displacement in y",
    "p": "pressure p",
    "indicator": "squared indicator",
    "contact": "contact: 0 free, 1 semi, 2 full",
}


class Figure(PlainFigure):
    """A figure that needs no pyplot, and shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def around_cracks(snapshot: Snapshot, margin: float) -> Floats:
    """A window like `Grid.box`: the broken part and `margin` times its size, or all if that is not much more."""
    full = snapshot.grid.box
    broken = snapshot.grid.points[snapshot.phi < 0.5]
    if len(broken) < 2:
        return full
    low, high = broken.min(axis=0), broken.max(axis=0)
    half = np.maximum((high - low) / 2, 0.2 * (high - low).max()) + margin * (high - low).max()
    window = np.clip([(low + high) / 2 - half, (low + high) / 2 + half], *full)
    return full if np.ptp(window, axis=0).max() > 0.6 * snapshot.grid.extent else window


def aspect(window: Floats) -> float:
    width, height = np.ptp(window, axis=0)
    return float(np.clip(height / width, 0.3, 1.3))


def draw_field(axes: Any, snapshot: Snapshot, name: str, window: Floats) -> None:
    shown = snapshot.grid.touching(*window)
    values = snapshot.at_corners(name)[shown]
    intact = snapshot.at_corners("phi")[shown] > 0.5
    image = draw_values(axes, snapshot.grid.corner_points[shown], values, *_colours(name, values, intact))
    frame(axes, window, TITLES[name])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.035, 1]))
    if name == "contact":
        bar.set_ticks([0, 1, 2])
    elif name != "indicator":
        bar.locator = ticker.MaxNLocator(5)
        bar.formatter.set_powerlimits((-2, 3))
        bar.ax.yaxis.set_offset_position("left")


def draw_values(axes: Any, corner_points: Floats, values: Floats, colour_map: str, norm: Any) -> Any:
    """Values by cell and corner, so that a field may jump between cells."""
    count, corners = values.shape
    fan = [[0, k, k + 1] for k in range(1, corners - 1)]
    triangles = (corners * np.arange(count)[:, None, None] + fan).reshape(-1, 3)
    mesh = Triangulation(*corner_points.reshape(-1, 2).T, triangles)
    return axes.tripcolor(mesh, values.ravel(), shading="gouraud", cmap=colour_map, norm=norm, rasterized=True)


def draw_mesh(axes: Any, snapshot: Snapshot, window: Floats) -> None:
    """The cells, with the broken ones in colour."""
    grid = snapshot.grid
    shown = grid.touching(*window)
    phi = snapshot.at_corners("phi")
    if (broken := shown & (phi.max(axis=1) < 0.1)).any():
        draw_values(axes, grid.corner_points[broken], phi[broken], "autumn", colors.Normalize(0, 1))
    ends = grid.points[grid.edges[grid.sides.edge[shown[grid.sides.edge // grid.corners]]]]
    lines = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*lines.T, color="0.15", linewidth=0.15, snap=False, solid_capstyle="butt")
    frame(axes, window, f"{len(grid.cells):,} cells")


def frame(axes: Any, window: Floats, title: str) -> None:
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
    axes.set_title(title, y=1.01, fontsize=11)
    axes.locator_params(nbins=5)


def _colours(name: str, values: Floats, intact: Mask) -> tuple[str, Any]:
    top = float(abs(values).max()) or 1.0
    if name in ("phi", "contact"):
        return "magma", colors.Normalize(0, 1 if name == "phi" else 2)
    if name == "indicator":
        return "viridis", colors.LogNorm(1e-6 * top, top, clip=True)
    if name == "p" and intact.any():  # its peaks in the crack and at the tips would take up the whole scale
        top = float(np.quantile(abs(values[intact]), 0.97)) or top
    return ("viridis", colors.Normalize(0, top)) if name == "u" else ("RdBu_r", colors.Normalize(-top, top))
