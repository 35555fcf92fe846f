"""Safe file access for the output folder.

Writing is atomic, so that neither a kill nor a full disk spoils what was there. Reading turns any fault of a damaged or
hostile file into a CaseError.
"""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import CaseError, OutOfMemory, SolveError, lacks_memory
from ..measuring.snapshot import TableRow

_BREAK = re.compile(r"[;\t\r\n]")  # where some spreadsheet starts a new cell
_FORMULA = re.compile(r"""(?<=[;\t\r\n])(?=[ "]*[-+=@])""")


@contextmanager
def reading(path: Path, fix: str) -> Iterator[None]:
    """Turns whatever a parser makes of a stored file into a CaseError. A lack of memory is not the file's fault."""
    try:
        yield
    except Exception as error:
        if lacks_memory(error):
            raise OutOfMemory(f"out of memory while reading {path}. Use a machine with more memory.") from None
        if isinstance(error, PermissionError):
            raise CaseError(f"{path}: you may not read this file. Ask its owner for access.") from None
        cause = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        raise CaseError(f"{path} is {cause}. Restore it from a copy, or {fix}.") from None


def require_held(stated: int, path: Path) -> None:
    """Before arrays of `stated` bytes are made for a file's content. No deflated data is 1,100 times its file."""
    if stated > 1100 * path.stat().st_size:
        raise ValueError("the file cannot hold what it states")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SolveError(
            f"cannot write {path}: {error.strerror or error}. Free some disk space, then go on with --resume."
        ) from None


@contextmanager
def _whole_or_gone(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)  # in a folder from elsewhere it may be a link or a pipe
        yield path
        with path.open("rb") as file:
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            path.unlink()
        raise


@contextmanager
def creating(path: Path) -> Iterator[Path]:
    """For a file that nothing refers to yet. Afterwards it is on the disk."""
    with _writing(path), _whole_or_gone(path):
        yield path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, and moves that file to `path` once it is on the disk."""
    with _writing(path):
        with _whole_or_gone(path.with_name(f".partial{path.suffix}")) as partial:
            yield partial
        partial.replace(path)


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with _writing(path):
            path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def columns_of(rows: list[TableRow]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def csv_lines(rows: list[TableRow], columns: list[str], heading: bool = True) -> str:
    text = io.StringIO()
    if heading:
        text.write(",".join(map(_heading, columns)) + "\n")
    csv.DictWriter(text, columns, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _heading(name: str) -> str:
    """In quotes, if a spreadsheet might split it. One that splits at semicolons does so even within these quotes, so an
    apostrophe goes before what would then be a formula.
    """
    if not (_BREAK.search(name) or "," in name or '"' in name):
        return name
    return '"{}"'.format(_FORMULA.sub("'", name).replace('"', '""'))


def write_csv(path: Path, rows: list[TableRow]) -> None:
    write_text(path, csv_lines(rows, columns_of(rows)))


class GrowingFile:
    """A text file that is added to in place, ahead of a fixed `ending`. Its first `size` bytes count."""

    def __init__(self, path: Path, ending: str = "", size: int = 0) -> None:
        self._path, self._ending, self.size = path, ending, size

    def is_intact(self) -> bool:
        """Whether it has been started, and nobody has removed or edited it since."""
        try:
            return self.size > 0 and self._path.stat().st_size == self.size + len(self._ending)
        except OSError:
            return False

    def start(self, text: str) -> None:
        write_text(self._path, text + self._ending)
        self.size = len(text.encode())

    def add(self, text: str, sync: bool = False) -> None:
        with _writing(self._path):
            try:
                self._end_with(text, sync)
            except OSError:
                self.trim()
                raise
        self.size += len(text.encode())

    def trim(self) -> None:
        """Drop what a write that did not finish has left."""
        with suppress(OSError):
            self._end_with("", sync=False)

    def _end_with(self, text: str, sync: bool) -> None:
        with self._path.open("r+b") as file:
            file.seek(self.size)
            file.write((text + self._ending).encode())
            file.truncate()
            if sync:
                os.fsync(file.fileno())
