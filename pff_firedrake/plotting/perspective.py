"""Draws the crack's surface in 3D, shaded and seen at a slant, on Matplotlib's three-dimensional axes."""

from itertools import product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgb
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from ..meshes.arrays import Floats, number_rows
from ..meshes.shapes import vector_areas
from ..parallel import ALONE
from . import drawing
from .sections import CrackSurface

DETAIL = 160  # vertices closer than the window over this are merged, since Matplotlib is slow with many triangles
TILES = 24  # along a slit; whole polygons are sorted by depth, so they must be small
CRACK_COLOUR, SLIT_COLOUR = "#f0803c", "#b8c4d0"


class View:
    """Axes that look at the crack at a slant, from inside the body if it lies in the boundary."""

    def __init__(self, axes: Axes3D, solid: CrackSurface) -> None:
        self._axes, self._slits, box = axes, solid.slits, solid.box
        slits = solid.slits if solid.slit_faces is None else [ALONE.box(solid.slit_faces.reshape(-1, 3))]
        self._window = window = drawing.around(drawing.union([solid.broken, *slits]), box, 0.1)
        wanted = (box.mean(axis=0) - window.mean(axis=0)) / np.ptp(box, axis=0) + 0.1 * _eye(25, -60)
        self._angles = min(
            product((25, 35), (-60, -30, 60, 30, -120, -150, 120, 150)),
            key=lambda angles: abs(abs(_eye(*angles) @ solid.normal) - 0.5) - _eye(*angles) @ wanted,
        )
        self._look(axes, window)
        axes.set(xlabel="x", ylabel="y", zlabel="z")
        for axis, side in zip((axes.xaxis, axes.yaxis, axes.zaxis), np.ptp(window, axis=0), strict=True):
            axis.get_major_locator().set_params(nbins=max(2, round(5 * side / np.ptp(window, axis=0).max())))
            axis.set_pane_color((0.97, 0.97, 0.97))
        axes.tick_params(labelsize=9, pad=1)
        axes.grid(False)
        for edge in _edges(box):
            if (edge[0] <= window[1]).all() and (edge[1] >= window[0]).all():
                in_front = (edge == np.where(_eye(*self._angles) > 0, box[1], box[0])).all(axis=1).any()
                axes.plot(*edge.clip(*window).T, color="0.25", linewidth=0.8, zorder=3 if in_front else 1)
        if (window != box).any():
            self._overview(box)

    def draw(self, surface: Floats, slit_faces: Floats | None, title: str) -> list[Artist]:
        """Returns what it has added to the axes. Without `slit_faces` the slits are flat."""
        self._axes.set_title(title, y=1.01, fontsize=11)
        slits = [_tiled(slit) for slit in self._slits] if slit_faces is None else [slit_faces]
        parts = [(surface, CRACK_COLOUR), *((slit, SLIT_COLOUR) for slit in slits)]
        shaded = [self._shaded(triangles, colour) for triangles, colour in parts if len(triangles)]
        if not sum(len(triangles) for triangles, _ in shaded):
            return []
        triangles, colours = map(np.concatenate, zip(*shaded, strict=True))
        faces = Poly3DCollection(
            triangles, facecolors=colours, linewidths=0, antialiased=False, rasterized=True, zorder=2
        )
        self._axes.add_collection(faces, autolim=False)
        return [faces]

    def _look(self, axes: Axes3D, window: Floats) -> None:
        axes.computed_zorder = False
        axes.set_proj_type("ortho")
        axes.view_init(*self._angles)
        axes.set(xlim=window[:, 0], ylim=window[:, 1], zlim=window[:, 2])
        axes.set_box_aspect(np.ptp(window, axis=0), zoom=0.87)

    def _overview(self, box: Floats) -> None:
        """The whole body in a corner, and the window in it."""
        inset = self._axes.inset_axes((0, 0.78, 0.22, 0.22), projection="3d")
        self._look(inset, box)
        inset.set_axis_off()
        inset.patch.set_visible(False)
        for shown, colour, width in ((box, "0.25", 0.6), (self._window, CRACK_COLOUR, 1.2)):
            inset.add_collection(Line3DCollection(_edges(shown), colors=colour, linewidths=width), autolim=False)

    def _shaded(self, triangles: Floats, colour: str) -> tuple[Floats, Floats]:
        """Fewer triangles, and their colours under a light from above the viewer. Both sides are lit alike."""
        points, (elevation, azimuth) = triangles.reshape(-1, 3), self._angles
        lattice = (points - points.min(axis=0)) * (DETAIL / np.ptp(self._window, axis=0).max())
        vertices = number_rows(lattice.astype(np.int64))[1]
        vectors = vector_areas(triangles)
        vectors *= np.sign(vectors @ _eye(elevation, azimuth))[:, None]
        sums = np.column_stack([np.bincount(vertices, column) for column in (*points.T, *vectors.repeat(3, axis=0).T)])
        faces = np.sort(vertices.reshape(-1, 3), axis=1)
        faces = faces[(faces[:, 0] < faces[:, 1]) & (faces[:, 1] < faces[:, 2])]
        faces = faces[number_rows(faces)[0]]
        normals = sums[faces, 3:].sum(axis=1)
        lengths = np.linalg.norm(normals, axis=1).clip(min=np.finfo(float).tiny)
        light = (normals @ _eye(elevation + 25, azimuth - 30) / lengths).clip(0, 1)
        return (sums[:, :3] / np.bincount(vertices)[:, None])[faces], np.outer(0.3 + 0.7 * light, to_rgb(colour))


def _eye(elevation: float, azimuth: float) -> Floats:
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _edges(box: Floats) -> Floats:
    """The lower and the upper end of its twelve edges."""
    corners = np.array(list(product(*box.T)))
    return corners[[[i, i + step] for i in range(8) for step in (1, 2, 4) if not i & step]]


def _tiled(slit: Floats) -> Floats:
    sides = np.diag(slit[1] - slit[0])[slit[1] > slit[0]] / TILES
    halves = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    return slit[0] + (np.indices((TILES, TILES)).reshape(2, -1).T[:, None, None] + halves).reshape(-1, 3, 2) @ sides
