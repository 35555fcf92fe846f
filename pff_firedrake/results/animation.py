"""An animation of a growing crack, from the ParaView files of the last level."""

from pathlib import Path

import meshio
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.colors import Normalize

from . import drawing, paraview
from .files import replacing
from .state import State

MAX_FRAMES = 30


def write(folder: Path, state: State) -> None:
    """Writes nothing unless the crack energy has risen by a tenth."""
    steps = paraview.series(folder, state.rows)
    energies = np.array([row["crack_energy"] for row, _ in steps])
    if len(steps) < 2 or energies[-1] <= 1.1 * energies[0]:
        return
    # Frames are spread by time and by growth alike, so that a sudden crack is not skipped.
    progress = np.linspace(0, 1, len(steps)) + np.maximum.accumulate(energies - energies[0]) / np.ptp(energies)
    chosen = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], MAX_FRAMES)))

    window = drawing.around_cracks(state.snapshot, 0.3)
    height = 0.8 + 4.4 * drawing.aspect(window)
    axes = drawing.Figure((5.2, height)).add_axes((0.11, 0.4 / height, 0.85, 1 - 0.8 / height))
    writer = PillowWriter(fps=5)
    with replacing(folder / "plots" / "crack.gif") as partial, writer.saving(axes.figure, partial, dpi=100):
        for row, path in (steps[i] for i in chosen):
            mesh = meshio.vtu.read(path)
            cells = mesh.cells[0].data
            phi = mesh.point_data["phi"][cells]
            image = drawing.draw_values(axes, mesh.points[cells, :2], phi, "magma", Normalize(0, 1))
            drawing.frame(axes, window, f"phase field at t = {row['time']:g}")
            writer.grab_frame()
            image.remove()
