"""Restricts PETSc options from an untrusted file: they may tune and monitor, and write only into the output folder.

The rules are those of docs/case-file.md. They go by the form of a name and of a value, and not by a list of the options
that take a viewer, so they hold under any prefix.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import CaseError

FOLDER = "petsc"  # in the output folder. Nothing else is there, so a viewer cannot replace a result or a user's file.

_NAME = re.compile(r"[\w-]{1,200}", re.ASCII)
# What options do that have these words in their names.
_REFUSED = {
    r".*python.*|dll|pf|setup_function|debugger": "loads code",
    r"options_(file|string)|prefix_push|alias": "loads further options",
    r"draw|plot|lg|krylov_monitor|pause|saws|socket": "opens a window or a socket",
    r"file|filename|dir|load|save|dump|history|print_subdomains|nedelec_print|schurs_debug|pardiso_60": (
        "reads or writes a file of its own choice"
    ),
}
_WORD = r" *(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\w[\w+-]*(?:/jacobi)?|-inf\w*)? *"  # hypre has "SOR/Jacobi"
# PETSc knows a viewer by how its name ends.
_NO_TERMINAL = ("binary", "draw", "socket", "matlab", "saws", "vtk", "hdf5", "glvis", "exodusii", "python", "pyvista")
_VIEWER = re.compile(r"(ascii|binary|hdf5|):([^:]*)((?::(?!(?i:draw))\w*)?(?::(?:write|append|))?)", re.ASCII)
_FILE = re.compile(r"(?!.*\.gz)\w[\w.+-]*")  # PETSc would hand a name with .gz to a shell
_STREAMS = re.compile(r"mat_mumps_icntl_[123]$")  # Fortran units; any but 6, the terminal, is a file fort.N
_OUT_OF_CORE, _SCRATCH = "mat_mumps_icntl_22", "mat_mumps_ooc_tmpdir"
_LONGEST_PATH = 255  # MUMPS cuts a longer one short


class Option(NamedTuple):
    table: str
    name: str
    value: str

    @property
    def key(self) -> str:
        return f"solver.petsc.{self.table}.{self.name}"

    def refusal(self, cause: str, fix: str = "Remove it") -> CaseError:
        return CaseError(
            f"{self.key if self.key.isprintable() else ascii(self.key)}: {cause}, and the option comes from a file. "
            f"{fix}; or, if you trust the file, pass --trust, or trust=True to Case.load or Result.load."
        )


@dataclass(frozen=True)
class Origin:
    """The options of a case that came from a file and are not trusted. Cases are equal wherever they came from."""

    untrusted: frozenset[Option] = field(default=frozenset(), compare=False)


def options_of(petsc: Any) -> Iterator[Option]:
    """All options in the section `solver.petsc`."""
    return (Option(table, name, str(value)) for table, options in petsc for name, value in options.items())


def confined(option: Option, folder: Path | None) -> tuple[dict[str, str], list[Path]]:
    """The options to set so that this one writes only into the output `folder`, and the paths that it writes to.

    A path ends in * where MUMPS names the files itself. Raises CaseError if the option does more than that.
    """
    name, value = option.name.lower(), option.value
    if not _NAME.fullmatch(option.name):
        raise option.refusal("a name may hold only letters, digits and underscores", "Correct it")
    for words, cause in _REFUSED.items():
        if re.search(rf"(?:^|[_-])(?:{words})(?:_|$)", name):
            raise option.refusal(f"this {cause}")
    if _STREAMS.search(name) and not re.fullmatch(r"[06]|-\d", value):
        raise option.refusal("this makes MUMPS write a file", "Give 6 for the terminal")
    if name.endswith(_SCRATCH):
        path = _place(option, folder and folder.absolute(), value)  # MUMPS removes its files only much later
        return {option.name: str(path)}, [path / "*"]
    if name.endswith(_OUT_OF_CORE) and value != "0":
        if value != "1":
            raise option.refusal("this is neither 0 nor 1", "Correct it")
        path = _place(option, folder and folder.absolute(), "mumps")
        return {option.name[: -len(_OUT_OF_CORE)] + _SCRATCH: str(path)}, [path / "*"]
    if ":" in value:
        texts, paths = zip(*(_viewer(option, viewer, folder) for viewer in value.split(",")), strict=True)
        return {option.name: ",".join(texts)}, [path for some in paths for path in some]
    if not all(map(_is_word, value.lower().split(","))):
        cause = f"{value[:80]!r} may load code, open a window or a socket, or name a file"
        raise option.refusal(cause, 'Give a number, a type of PETSc\'s own, or a viewer such as "ascii:log.txt"')
    return {}, []


def make_folders(paths: list[Path], folder: Path) -> None:
    """Make the folders for the paths that `confined` gave. Refuses links and pipes that are in their place."""
    for path in paths:
        try:
            for place in (folder / FOLDER, path.parent, path):
                is_odd = place == path and place.exists() and not (place.is_file() and place.stat().st_nlink == 1)
                if is_odd or place.is_symlink():
                    raise CaseError(f"solver.petsc: {place} is a link or no ordinary file. Remove it.")
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CaseError(f"solver.petsc: cannot make {path.parent} ({error.strerror}). Choose another -o.") from None


def _is_word(text: str) -> bool:
    return len(text) < 100 and bool(re.fullmatch(_WORD, text, re.ASCII)) and not text.strip().endswith(_NO_TERMINAL)


def _viewer(option: Option, text: str, folder: Path | None) -> tuple[str, list[Path]]:
    """A viewer, type:file:format:mode, confined to the folder, and its files. A binary one has a second file."""
    if not (found := _VIEWER.fullmatch(text)) or (found[1] == "hdf5" and text.endswith(":append")):
        cause = f"the viewer {text[:80]!r} does more than write to the terminal or to a file"
        raise option.refusal(cause, 'Give one such as "ascii:log.txt" or "binary:matrix.dat"')
    kind, file, rest = found.groups()
    if kind in ("", "ascii") and file in ("", "stdout", "stderr"):
        return text, []
    path = _place(option, folder, file)
    return f"{kind}:{path}{rest}", [path, Path(f"{path}.info")]


def _place(option: Option, folder: Path | None, file: str) -> Path:
    if not _FILE.fullmatch(file):
        cause = f"{file[:80]!r} is no plain name for a file in the output folder's {FOLDER}/"
        raise option.refusal(cause, "Give one such as log.txt, without a folder or .gz")
    if folder is None:
        raise option.refusal("this writes a file, but the run has no output folder", "Give one")
    text = str(path := folder / FOLDER / file)
    if re.search(r"[:,$\\]|\s-", text) or not text.isprintable() or len(os.fsencode(text)) > _LONGEST_PATH:
        fix = "Choose a short path without any of : , $ \\ or a space before a dash"
        raise option.refusal(f"PETSc would misread the path {text!r}", fix)
    return path
