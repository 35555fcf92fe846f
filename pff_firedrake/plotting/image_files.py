"""Saves figures as files: at the end of a run, for `pff plot`, and for `pff check --plot`.

Matplotlib is imported inside the functions, since every rank imports this module and only the first one draws.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .. import checks
from ..case import Case
from ..case.encodings import as_text
from ..checks.size import check_box
from ..errors import CaseError
from ..measuring.snapshot import RunRecord
from ..memory import MemoryBudget
from ..meshes.grid import Grid
from ..meshes.making.start import coarse_grid
from ..parallel import ALONE
from ..storage import loading
from ..storage.files import replacing
from .load_curve import outcome
from .sections import PlotData, plot_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")


def draw_run(folder: Path, record: RunRecord, case: Case) -> None:
    """Write the plots of a run to `plots/` in its output folder. Collective."""
    data = plot_data(record.snapshot, case)
    record.snapshot.grid.ranks.on_first(lambda: _write_all(folder, record, case, data, folder / "plots"))


def _write_all(folder: Path, record: RunRecord, case: Case | None, data: PlotData, target: Path) -> list[Path]:
    """The figures of the run in `folder`. Returns their files."""
    from . import animation, figures

    names = figures.available(record, data)
    paths = [save(figures.figure(name, record, case, data), target / f"{name}.png") for name in names]
    if (peak := outcome(record.rows, case).peak) is not None and data.section.has_stress:
        with suppress(CaseError):  # the fields of that step may not have been kept
            then = plot_data(loading.read(folder, peak["step"], peak["level"])[0].snapshot, case)
            titles = f"at the peak, step {peak['step']}", f"at the end, step {record.rows[-1]['step']}"
            sheet = figures.peak_and_last(dict(zip(titles, (then.section, data.section), strict=True)))
            paths.append(save(sheet, target / "at-peak.png"))  # no field can have this name
    return [*paths, *[target / "crack.gif"] * animation.write(folder, record.rows, data, target / "crack.gif")]


def redraw(folder: Path, step: int | None, level: int | None, target: Path | None) -> list[Path]:
    """A chosen step gets a folder of its own. A `target` that is named like an image gets the fields alone."""
    from . import figures

    record, case = loading.read(folder, step, level)
    data, last = plot_data(record.snapshot, case), record.rows[-1]
    if target and _is_image(target):
        return [save(figures.figure("fields", record, case, data), image_path(target, "-o"))]
    own = "" if step is None and level is None else f"level-{last['level']}-step-{last['step']:04d}"
    return _write_all(folder, record, case, data, _made(target or folder / "plots" / own, "-o"))


def compare(folders: list[Path], step: int | None, level: int | None, target: Path) -> list[Path]:
    """The curves of several runs. A `target` that is named like an image gets the load curves alone."""
    from . import curves, figures

    runs = []
    for folder in folders:
        record, case = loading.read(folder, step, level, fields=False)
        runs.append(curves.Run(record.rows, record.openings, case, record.snapshot.grid.box, as_text(str(folder))))
    if _is_image(target):
        return [save(figures.overlay("curve", runs), image_path(target, "-o"))]
    having = {name: [run for run in runs if curves.exists(name, run)] for name in curves.NAMES}
    _made(target, "-o")
    return [save(figures.overlay(name, some), target / f"{name}.png") for name, some in having.items() if some]


def image_path(path: Path, option: str) -> Path:
    """A file that an option names, once it is known that a figure can be saved there."""
    if not _is_image(path):
        raise CaseError(f"{option} {path}: this is no name for an image. End it with one of {', '.join(FORMATS)}.")
    if (_made(path.parent, option) / path.name).is_dir():
        raise CaseError(f"{option} {path}: this is a folder. Choose another name.")
    return path


def save(figure: "Figure", path: Path) -> Path:
    quick = {"pil_kwargs": {"compress_level": 1}} if path.suffix == ".png" else {}
    with replacing(path) as partial:
        figure.savefig(partial, dpi=150, **quick)
    return path


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in FORMATS


def _made(folder: Path, option: str) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(f"cannot make the folder {folder}: {error.strerror}. Choose another with {option}.") from None
    if not os.access(folder, os.W_OK):
        raise CaseError(f"you may not write to the folder {folder}. Choose another with {option}.")
    return folder


def check_and_draw(case: Case, path: Path) -> Grid:
    """Like `checks.check`. A case that fails is drawn too, if it has a mesh."""
    from .case_picture import picture

    image_path(path, "--plot")
    try:
        coarse = checks.check(case)
    except CaseError:
        with suppress(CaseError):
            check_box(case, MemoryBudget.of(ALONE))
            print(f"Drew {save(picture(case, coarse_grid(case)), path)}", flush=True)
        raise
    save(picture(case, coarse), path)
    return coarse
