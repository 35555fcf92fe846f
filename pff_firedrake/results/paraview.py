"""Fields for ParaView: a VTU file for each step that changed them, and a PVD file for each level."""

from pathlib import Path

import numpy as np

from .files import replacing, write_text
from .state import Row, Snapshot


def step_file(folder: Path, row: Row) -> Path:
    return folder / "fields" / f"level-{row['level']}-step-{row['step']:04d}.vtu"


def write_step(folder: Path, row: Row, snapshot: Snapshot) -> None:
    import meshio

    grid = snapshot.grid
    u = np.zeros((len(grid.points), 3))
    u[grid.cells, :2] = snapshot.samples[:, :-1:2, :2]
    # The coarse cell beside a hanging vertex is drawn with a straight edge, which must not leave a gap when warped.
    mesh = meshio.Mesh(
        np.pad(grid.points, [(0, 0), (0, 1)]),
        [("triangle" if grid.corners == 3 else "quad", grid.cells.astype(np.int32))],
        point_data={"u": grid.basis @ u, "phi": snapshot.phi, "contact": snapshot.contact},
        cell_data={"p": [snapshot.samples[:, -1, 2]], "indicator": [snapshot.indicator]},
    )
    with replacing(step_file(folder, row)) as partial:
        meshio.vtu.write(partial, mesh, compression=None)


def series(folder: Path, rows: list[Row]) -> list[tuple[Row, Path]]:
    """The steps of the last level that have a file of their own."""
    names = {path.name for path in (folder / "fields").glob("*.vtu")}
    files = ((row, step_file(folder, row)) for row in rows if row["level"] == rows[-1]["level"])
    return [(row, path) for row, path in files if path.name in names]


def write_series(folder: Path, rows: list[Row]) -> None:
    entries = "".join(f'<DataSet timestep="{row["time"]}" file="{path.name}"/>\n' for row, path in series(folder, rows))
    text = f'<?xml version="1.0"?>\n<VTKFile type="Collection">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n'
    write_text(folder / "fields" / f"level-{rows[-1]['level']}.pvd", text)
