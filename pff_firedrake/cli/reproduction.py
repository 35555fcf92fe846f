"""`pff reproduce`: recomputes the tables and figures of `reference.paper`, with one run for each series of levels."""

import warnings
from functools import partial
from pathlib import Path

from ..case.case import half_width
from ..errors import CaseWarning
from ..measuring.snapshot import TableRow, last_of_each_level
from ..parallel import Ranks
from ..progress import Progress
from ..reference.paper import Series, misses
from ..simulation import simulate
from ..storage import checkpoint, has_checkpoint
from ..storage.files import replacing, write_csv

_COMPARED = ("dofs", "tcv", "bulk_energy")


def recompute(selected: list[Series], folder: Path) -> list[TableRow]:
    """Runs the series, and returns the rows of reproduction.csv, which is written as the runs go."""
    rows: list[TableRow] = []
    ranks = Ranks.world()
    for number, series in enumerate(selected, start=1):
        Progress(ranks.rank == 0).say(f"[{number}/{len(selected)}] Example {series.name}")
        case, run_folder = series.case(), folder / "runs" / series.name
        if len(ranks.on_first(partial(_finished_levels, series, run_folder))) < case.adapt.levels:
            with warnings.catch_warnings(action="ignore", category=CaseWarning):  # Example 1 is meant to stay shut
                simulate(case, run_folder, resume=True, overwrite=False)
        for level, ours in enumerate(
            ranks.on_first(partial(_finished_levels, series, run_folder))[: case.adapt.levels]
        ):
            theirs = series.entries[level]
            row = {"example": series.example, "nu": series.nu, "refinement": series.refinement}
            row |= {"half_width": half_width(case, case.crack[0]) / 2**level}
            row |= {name: ours[name] for name in _COMPARED} | {f"paper_{name}": theirs[name] for name in _COMPARED}
            rows.append(row | {"miss": " ".join(misses(series, ours, theirs))})
        ranks.on_first(partial(write_csv, folder / "reproduction.csv", rows))
        if series.refinement == "adaptive" and not series.example.startswith("1"):
            ranks.on_first(partial(_draw, series, run_folder, folder / "figures" / f"{series.name}.png"))
    return rows


def _finished_levels(series: Series, run_folder: Path) -> list[TableRow]:
    if not has_checkpoint(run_folder):
        return []
    steps = len(series.case().load.schedule())
    return [row for row in last_of_each_level(checkpoint.rows(run_folder)) if row["step"] == steps]


def _draw(series: Series, run_folder: Path, path: Path) -> None:
    """Save a figure of the fields and the mesh: the whole box above, and the crack's surroundings below."""
    from ..plotting import drawing
    from ..plotting.sections import plot_data

    whole = plot_data(checkpoint.read(run_folder)[0].snapshot, None)
    figure = drawing.Figure((18, 8))
    figure.suptitle(f"Example {series.example}, ν = {series.nu:g}")
    panels = figure.subplots(
        2, 4, gridspec_kw={"left": 0.03, "right": 0.98, "top": 0.9, "bottom": 0.03, "wspace": 0.35}
    )
    for row, window in zip(panels, (whole.box, drawing.around_cracks(whole.section, 0.5)), strict=True):
        for axes, name in zip(row, ("u_x", "u_y", "p"), strict=False):
            drawing.draw_field(axes, whole.section, name, window)
        drawing.draw_mesh(row[-1], whole, window)
    with replacing(path) as partial_file:
        figure.savefig(partial_file, dpi=150)
