"""Reads an output folder for `Result.load`: the last step from the checkpoint, and others from the ParaView files."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..case import Case
from ..case.case import from_file
from ..case.values import as_whole
from ..errors import CaseError
from ..measuring.snapshot import RunRecord, TableRow
from . import checkpoint, old_formats, paraview


def read(
    folder: Path, step: int | None, level: int | None, fields: bool = True, trust: bool = False
) -> tuple[RunRecord, Case | None]:
    """By default the last level, and its last step. Without `fields`, the snapshot stays that of the checkpoint."""
    last, keys, _ = checkpoint.read(folder)
    case = None
    with suppress(CaseError):
        case = from_file(keys, trust)
    rows = _until(folder, last.rows, step, level)
    if len(rows) == len(last.rows):
        return last, case
    following = last.rows[len(rows)]["level"]  # openings are measured at the end of a level
    record = replace(
        last,
        rows=rows,
        scalars=old_formats.scalars(rows),
        openings=[row for row in last.openings if row["level"] < following],
    )
    if not fields or (solved := _last_solved(rows)) is _last_solved(last.rows):
        return record, case
    if not (found := paraview.series(folder, [solved])):
        wanted = f"{folder}: step {rows[-1]['step']} of level {rows[-1]['level']}"
        if not keys["output"]["fields"]:
            raise CaseError(
                f"{wanted} was not kept, since the run had output.fields = false. "
                "Take the last step, or run again with output.fields = true."
            )
        raise CaseError(f"{wanted} has no file in {folder / 'fields'}. Restore it from a copy, or choose another step.")
    snapshot = paraview.read_step(found[0][1], last.snapshot)
    return replace(record, snapshot=snapshot, indicators=np.zeros((2, len(snapshot.grid.cells))), settled=False), case


def no_stress(name: str) -> CaseError:
    return CaseError(f"there is no '{name}': the release that solved this step stored no stress. Run the case again.")


def _until(folder: Path, rows: list[TableRow], step: int | None, level: int | None) -> list[TableRow]:
    level = _chosen(level, 0, rows[-1]["level"], f"{folder} has no level", "level")
    own = [i for i, row in enumerate(rows) if row["level"] == level]
    step = _chosen(step, 1, len(own), f"level {level} of {folder} has no step", "step")
    return rows[: own[step - 1] + 1]


def _chosen(number: int | None, first: int, last: int, lack: str, kind: str) -> int:
    if number is None:
        return last
    if (whole := as_whole(number)) is None or not first <= whole <= last:
        choice = f"Its only {kind} is {last}" if first == last else f"Give a whole number from {first} to {last}"
        raise CaseError(f"{lack} {repr(number) if whole is None else whole}. {choice}.")
    return whole


def _last_solved(rows: list[TableRow]) -> TableRow:
    """A step that repeats a settled one has no fields of its own."""
    return next(row for row in reversed(rows) if row["step"] == 1 or row.get("iterations") != 0)
