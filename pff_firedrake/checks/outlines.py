"""What a sketch shows of a mesh: its skin and outlines, and spots for marks. Nothing is drawn here."""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..meshes import shapes
from ..meshes.arrays import Floats, Ints, Mask, number_rows
from ..meshes.grid import Grid

ELEVATION, AZIMUTH = np.radians([22, -58])
SHARP = np.cos(np.radians(35))  # faces that meet at a larger angle have an edge drawn between them


class Spots(NamedTuple):
    """Where arrows and marks go."""

    points: Floats
    normals: Floats  # outward; 0 where there is no facet


class Body:
    """What all sketches of a whole grid share."""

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
    def skin(self) -> tuple[Ints, Floats]:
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

    def spots(self, group: shapes.Parts) -> Spots:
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
        return Spots(points[chosen], normals[chosen // len(weights)])
