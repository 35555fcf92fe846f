"""Recomputes the paper's tables and figures, with one ordinary run for each series of levels."""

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
    """The rows of reproduction.csv, which is written as the runs go."""
    rows: list[TableRow] = []
    ranks = Ranks.world()
    for number, series in enumerate(selected, start=1):
        Progress(ranks.rank == 0).say(f"[{number}/{len(selected)}] Example {series.name}")
        case, place = series.case(), folder / "runs" / series.name
        if len(ranks.on_first(partial(_finished_levels, series, place))) < case.adapt.levels:
            with warnings.catch_warnings(action="ignore", category=CaseWarning):  # Example 1 is meant to stay shut
                simulate(case, place, resume=True, overwrite=False)
        for level, ours in enumerate(ranks.on_first(partial(_finished_levels, series, place))[: case.adapt.levels]):
            theirs = series.entries[level]
            row = {"example": series.example, "nu": series.nu, "refinement": series.refinement}
            row |= {"half_width": half_width(case, case.crack[0]) / 2**level}
            row |= {name: ours[name] for name in _COMPARED} | {f"paper_{name}": theirs[name] for name in _COMPARED}
            rows.append(row | {"miss": " ".join(misses(series, ours, theirs))})
        ranks.on_first(partial(write_csv, folder / "reproduction.csv", rows))
        if series.refinement == "adaptive" and not series.example.startswith("1"):
            ranks.on_first(partial(_draw, series, place, folder / "figures" / f"{series.name}.png"))
    return rows


def _finished_levels(series: Series, place: Path) -> list[TableRow]:
    if not has_checkpoint(place):
        return []
    steps = len(series.case().load.schedule())
    return [row for row in last_of_each_level(checkpoint.rows(place)) if row["step"] == steps]


def _draw(series: Series, place: Path, path: Path) -> None:
    """Above, the whole box; below, the crack's surroundings."""
    from ..plotting import drawing
    from ..plotting.sections import plot_data

    whole = plot_data(checkpoint.read(place)[0].snapshot, None)
    sheet = drawing.Figure((18, 8))
    sheet.suptitle(f"Example {series.example}, ν = {series.nu:g}")
    panels = sheet.subplots(2, 4, gridspec_kw={"left": 0.03, "right": 0.98, "top": 0.9, "bottom": 0.03, "wspace": 0.35})
    for row, window in zip(panels, (whole.box, drawing.around_cracks(whole.section, 0.5)), strict=True):
        for axes, name in zip(row, ("u_x", "u_y", "p"), strict=False):
            drawing.draw_field(axes, whole.section, name, window)
        drawing.draw_mesh(row[-1], whole, window)
    with replacing(path) as partial_file:
        sheet.savefig(partial_file, dpi=150)
