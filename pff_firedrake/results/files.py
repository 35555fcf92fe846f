"""Writing so that a file is always either the old one or the new one, whole."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SolveError
from .state import Row


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, and moves that file to `path` once it is on the disk."""
    partial = path.with_name(f".partial{path.suffix}")
    try:
        path.parent.mkdir(exist_ok=True)
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise SolveError(
            f"cannot write {path}: {error.strerror or error}. Free some disk space, then go on with --resume."
        ) from None
    finally:
        if partial.is_file():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_csv(path: Path, rows: list[Row]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
