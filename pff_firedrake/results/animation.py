"""An animation of a growing crack, from the ParaView files of the last level."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.colors import Normalize

from ..meshes.arrays import Floats, Ints
from . import cutting, drawing, paraview
from .files import replacing
from .perspective import View
from .portrait import Portrait, Section, Solid
from .state import Row

MAX_FRAMES = 30

Painter = Callable[[list[Path], float], list[Any]]  # draws a step's pieces at its time, and returns what it has added


def write(folder: Path, rows: list[Row], portrait: Portrait) -> None:
    """Writes nothing unless the crack energy has risen by a tenth."""
    steps = paraview.series(folder, rows)
    energies = np.array([row["crack_energy"] for row, _ in steps])
    if len(steps) < 2 or energies[-1] <= 1.1 * energies[0]:
        return
    # Frames are spread by time and by growth alike, so that a sudden crack is not skipped.
    progress = np.linspace(0, 1, len(steps)) + np.maximum.accumulate(energies - energies[0]) / np.ptp(energies)
    chosen = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], MAX_FRAMES)))

    sheet, paint = _surfaces(portrait.solid, portrait.box) if portrait.solid else _phase_fields(portrait.section)
    writer = PillowWriter(fps=5)
    with replacing(folder / "plots" / "crack.gif") as partial, writer.saving(sheet, partial, dpi=100):
        for row, paths in (steps[i] for i in chosen):
            added = paint(paths, row["time"])
            writer.grab_frame()
            for artist in added:
                artist.remove()


def _phase_fields(section: Section) -> tuple[drawing.Figure, Painter]:
    window = drawing.around_cracks(section, 0.3)
    height = 0.8 + 4.4 * drawing.aspect(window)
    sheet = drawing.Figure((5.2, height))
    axes = sheet.add_axes((0.11, 0.4 / height, 0.85, 1 - 0.8 / height))

    def paint(paths: list[Path], time: float) -> list[Any]:
        drawing.frame(axes, section, window, f"phase field at t = {time:g}")
        return [
            drawing.draw_values(axes, points[cells, :2], phi[cells], "magma", Normalize(0, 1))
            for points, cells, phi in _pieces(paths)
        ]

    return sheet, paint


def _surfaces(solid: Solid, box: Floats) -> tuple[drawing.Figure, Painter]:
    sheet = drawing.Figure((5.6, 5))
    view = View(sheet.add_axes((0.02, 0.02, 0.96, 0.9), projection="3d"), solid, box)

    def paint(paths: list[Path], time: float) -> list[Any]:
        surface = np.concatenate([cutting.surface(*piece) for piece in _pieces(paths)])
        return view.draw(surface, f"crack surface at t = {time:g}")

    return sheet, paint


def _pieces(paths: list[Path]) -> Iterator[tuple[Floats, Ints, Floats]]:
    """The points, the cells and φ of one file at a time."""
    for path in paths:
        mesh = meshio.vtu.read(path)
        yield mesh.points, mesh.cells[0].data, mesh.point_data["phi"]
