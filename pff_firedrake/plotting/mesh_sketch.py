"""Draws a mesh with its groups, load arrows and support symbols, for the picture of a case.

A 3D mesh is projected onto plane axes and drawn transparent, with its boundary faces and sharp edges.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from ..meshes import shapes
from ..meshes.arrays import Floats, Ints, Mask, number_rows
from ..meshes.grid import Grid
from ..parallel import ALONE

ELEVATION, AZIMUTH = np.radians([22, -58])
SHARP = np.cos(np.radians(35))  # faces that meet at a larger angle have an edge drawn between them
ARROW = 0.08  # the longest, as a share of the mesh's extent
SHORTEST = 0.05  # of the longest; shorter arrows are left out
GRAZING = 0.3  # an arrow with a smaller cosine to the normal is drawn beside the surface
MOST_OUTLINED = 60_000  # more polygons than this are drawn without edges, which take long and would merge
_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}  # behind a text


class Anchors(NamedTuple):
    """Where arrows and marks go."""

    points: Floats
    normals: Floats  # outward; 0 where there is no facet


class ProjectedMesh:
    """A whole grid with the direction of view. It finds the faces, edges and points that a `Sketch` draws."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.solid = grid, grid.dimension == 3
        right = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0])
        self.eye = np.array([*np.cos(ELEVATION) * np.array([np.cos(AZIMUTH), np.sin(AZIMUTH)]), np.sin(ELEVATION)])
        self.view = np.column_stack([right, np.cross(self.eye, right)]) if self.solid else np.eye(2)

    def facets(self, chosen: Mask) -> tuple[Ints, Floats]:
        """The vertices and the outward normals of facets that are chosen by cell. An inner one comes once."""
        grid, (cell, facet) = self.grid, np.nonzero(chosen)
        vertices = grid.cells[cell[:, None], grid.shape.facets[facet]]
        once = number_rows(np.sort(vertices, axis=1))[0]
        corners = grid.points[vertices[once]]
        normals = shapes.vector_areas(corners)
        outward = np.einsum("fi,fi->f", normals, corners[:, 0] - grid.centres[cell[once]])
        return vertices[once], normals * (np.sign(outward) / np.linalg.norm(normals, axis=1))[:, None]

    @cached_property
    def boundary_faces(self) -> tuple[Ints, Floats]:
        return self.facets(self.grid.sides.boundary_facets)

    def around(self, cells: Mask) -> tuple[Ints, Floats]:
        """The faces around some tetrahedra."""
        sides, chosen = self.grid.sides, np.zeros(self.grid.cells.shape, dtype=bool)
        outer = cells[sides.cell] & (sides.across(cells.astype(float)) == 0)
        chosen[sides.cell[outer], sides.facet[outer]] = True
        return self.facets(chosen)

    def filled(self, group: shapes.Parts) -> Mask:
        """The cells of a group that is all the facets of some, as a node set throughout a region is. Else none."""
        facets = shapes.unpacked(group, self.grid.shape.facets)
        cells = np.logical_and.reduce(facets.T)
        return cells & (cells.any() and len(self.facets(facets & cells[:, None])[0]) == len(self.facets(facets)[0]))

    def outline(self, faces: Ints, normals: Floats) -> Ints:
        """The edges where a surface ends, folds, or turns away from the eye."""
        edges = np.sort(faces[:, list(combinations(range(3), 2))].reshape(-1, 2), axis=1)
        once, edge = number_rows(edges)
        normals = normals.repeat(3, axis=0)
        alike = np.einsum("ei,ei->e", normals, normals[once][edge])
        facing = np.sign(normals @ self.eye) * np.sign(normals[once][edge] @ self.eye) * np.sign(alike)
        folds = np.bincount(edge, (abs(alike) < SHARP) | (facing < 0), len(once))
        return edges[once][(np.bincount(edge, minlength=len(once)) != 2) | (folds > 0)]

    def highest(self, group: shapes.Parts) -> Ints:
        """The vertices of a group's faces or, if it has none, of its edges or corners."""
        found = (self.grid.members(group, dimension) for dimension in reversed(range(self.grid.dimension)))
        return next((members for members in found if len(members)), np.empty((0, 1), dtype=np.int64))

    def anchors(self, group: shapes.Parts) -> Anchors:
        """Evenly spread over a group."""
        grid = self.grid
        vertices, normals = self.facets(shapes.unpacked(group, grid.shape.facets))
        if not len(vertices):
            vertices = self.highest(group)
            normals = np.zeros((len(vertices), grid.dimension))
        per_edge = max(1, min(12, 400 // len(vertices)))
        lattice = np.indices((per_edge,) * vertices.shape[1]).reshape(vertices.shape[1], -1).T
        weights = lattice[lattice.sum(axis=1) == lattice.max()] + 1 / vertices.shape[1]
        points = (weights / weights.sum(axis=1, keepdims=True) @ grid.points[vertices]).reshape(-1, grid.dimension)
        low, sides = points.min(axis=0), np.ptp(points, axis=0) + 1e-9 * grid.extent
        counts = np.rint(sides / grid.extent * (5 if self.solid else 9)).clip(min=1)
        bins = ((points - low) / sides * counts).astype(int)
        number = number_rows(bins)[1]
        middles = np.column_stack([np.bincount(number, axis) for axis in points.T]) / np.bincount(number)[:, None]
        order = np.argsort(np.linalg.norm(points - middles[number], axis=1), kind="stable")
        chosen = order[np.unique(number[order], return_index=True)[1]]
        return Anchors(points[chosen], normals[chosen // len(weights)])


class Sketch:
    """One panel. It starts with the mesh."""

    def __init__(self, axes: Axes, mesh: ProjectedMesh) -> None:
        self.axes, self.mesh, grid = axes, mesh, mesh.grid
        self._flat = grid.points @ mesh.view
        covered = np.concatenate([self._flat, *(self._rulers() if mesh.solid else ())])
        window = ALONE.box(covered) + np.array([[-1], [1]]) * 1.3 * ARROW * grid.extent
        axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
        if mesh.solid:
            faces, normals = mesh.boundary_faces
            behind = normals @ mesh.eye < 0
            shades = 0.9 + 0.08 * abs(normals[behind] @ [0.2, 0.5, 0.84])
            order = np.argsort(grid.points[faces[behind, 0]] @ mesh.eye)
            self._polygons(faces[behind][order], shades[order, None].repeat(3, axis=1), 0, "0.7")
            self.lines(grid.points[mesh.outline(faces, normals)], "0.25", 0.8, zorder=3)
        else:
            self._polygons(grid.cells, "0.96", 0, "0.65")
            self.lines(grid.points[grid.sides.vertices[grid.sides.on_boundary]], "0.25", 0.9, zorder=2)
            axes.spines[["top", "right"]].set_visible(False)

    def cells(self, chosen: Mask, colour: str) -> None:
        if self.mesh.solid:
            self._faces(*self.mesh.around(chosen), colour, 0.25)
        else:
            self._polygons(self.mesh.grid.cells[chosen], to_rgba(colour, 0.4), 1)

    def group(self, group: shapes.Parts, colour: str, width: float = 2.5) -> None:
        grid, members = self.mesh.grid, self.mesh.highest(group)
        if (filled := self.mesh.filled(group)).any():
            self.cells(filled, colour)
        elif members.shape[1] == 3:
            faces, normals = self.mesh.facets(shapes.unpacked(group, grid.shape.facets))
            self._faces(faces, normals, colour, 0.4)
            self.lines(grid.points[self.mesh.outline(faces, normals)], colour, 1.4)
        elif members.shape[1] == 2:
            self.lines(grid.points[members], colour, width)
        else:
            self.marks(grid.points[members[:, 0]], colour, "o", 5)

    def lines(self, ends: Floats, colour: str, width: float, zorder: float = 4) -> None:
        lines = LineCollection(ends @ self.mesh.view, colors=colour, linewidths=width, zorder=zorder, capstyle="round")
        self.axes.add_collection(lines, autolim=False)

    def polygon(self, corners: Floats, colour: str) -> None:
        self.axes.fill(*(corners @ self.mesh.view).T, facecolor=to_rgba(colour, 0.55), edgecolor=colour, zorder=5)

    def marks(self, points: Floats, colour: str, marker: str, size: float, filled: bool = True) -> None:
        style = {"color": colour, "markersize": size, "markerfacecolor": colour if filled else "none"}
        self.axes.plot(*(points @ self.mesh.view).T, marker=marker, linestyle="", zorder=7, **style)

    def text(self, point: Floats, text: str, colour: str = "black") -> None:
        style = {"textcoords": "offset points", "fontsize": 9, "zorder": 8, "parse_math": False}
        self.axes.annotate(text, point @ self.mesh.view, (6, 5), color=colour, bbox=_PLATE, **style)

    def arrows(self, anchors: Anchors, vectors: Floats, colour: str) -> None:
        """They stay outside the body: one that pushes ends on it, and one that pulls starts there."""
        lengths, size = np.linalg.norm(vectors, axis=1), ARROW * self.mesh.grid.extent
        if not (some := lengths > SHORTEST * lengths.max()).any():
            return
        vectors, outward = vectors[some] * (size / lengths.max()), self._outward(anchors)[some]
        along = np.einsum("si,si->s", vectors, outward)[:, None] / np.linalg.norm(vectors, axis=1, keepdims=True)
        beside = (abs(along) < GRAZING) & anchors.normals[some].any(axis=1, keepdims=True)
        starts = anchors.points[some] - vectors * (along <= -GRAZING) + beside * (size * outward - vectors) / 2
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.016, "zorder": 6}
        style |= {"headwidth": 5, "headlength": 6, "headaxislength": 5.5}
        self.axes.quiver(*(starts @ self.mesh.view).T, *(vectors @ self.mesh.view).T, color=colour, **style)

    def wedges(self, anchors: Anchors, directions: Floats, colour: str) -> None:
        """Supports: triangles that point at the body along the direction in which they hold it."""
        inward = np.einsum("si,si->s", directions, self._outward(anchors)) < -1e-6
        back = directions * np.where(inward, -1, 1)[:, None] @ self.mesh.view
        back *= 0.028 * self.mesh.grid.extent / np.linalg.norm(back, axis=1, keepdims=True).clip(min=1e-9)
        tips, across = anchors.points @ self.mesh.view, 0.42 * back[:, ::-1] * [1, -1]
        corners = np.stack([tips, tips + back + across, tips + back - across], axis=1)
        wedges = PolyCollection(corners, facecolors="white", edgecolors=colour, linewidths=1.1, zorder=5)
        self.axes.add_collection(wedges, autolim=False)

    def _outward(self, anchors: Anchors) -> Floats:
        """Without a facet, it is towards the nearest side of the box."""
        box = self.mesh.grid.box
        away = (anchors.points - box.mean(axis=0)) / np.ptp(box, axis=0) * 2
        return np.where(anchors.normals.any(axis=1, keepdims=True), anchors.normals, away**5)

    def _faces(self, faces: Ints, normals: Floats, colour: str, opacity: float) -> None:
        """Those towards the eye are fainter, so that the others show through."""
        colours = np.tile(to_rgba(colour, opacity), (len(faces), 1))
        colours[normals @ self.mesh.eye > 0, 3] /= 2.5
        self._polygons(faces, colours, 1)

    def _polygons(self, vertices: Ints, fill: str | tuple[float, ...] | Floats, zorder: float, edge: str = "") -> None:
        edge = edge if len(vertices) <= MOST_OUTLINED else ""
        style = {"edgecolors": edge or "none", "linewidths": 0.25, "antialiased": bool(edge), "rasterized": True}
        polygons = PolyCollection(self._flat[vertices], facecolors=fill, zorder=zorder, **style)
        self.axes.add_collection(polygons, autolim=False)

    def _rulers(self) -> Iterator[Floats]:
        """The coordinates along three edges of the box around a solid. Yields where each is drawn."""
        self.axes.set_axis_off()
        box, gap = self.mesh.grid.box, 1.15 * ARROW * self.mesh.grid.extent
        low, high = np.where(abs(box) > 1e-8 * gap, box, 0)
        places = ([low[0], low[1] - 2 * gap, low[2]], [high[0] + 1.5 * gap, low[1], low[2]], low - [gap, gap / 2, 0])
        for axis, (name, start) in enumerate(zip("xyz", np.array(places), strict=True)):
            ends = start + np.outer([0, 0.5, 1], np.eye(3)[axis] * (high - low))
            flat = ends @ self.mesh.view
            self.axes.plot(*flat[::2].T, ".-", color="0.45", linewidth=0.6, markersize=4)
            offset = [(-7, -8), (11, -5), (-5, 0)][axis]
            for point, text in zip(flat, (f"{low[axis]:.4g}", name, f"{high[axis]:.4g}"), strict=True):
                style = {"ha": "right" if axis == 2 else "center", "va": "center", "fontsize": 9, "color": "0.3"}
                self.axes.annotate(text, point, offset, textcoords="offset points", **style)
            yield flat
