"""Chooses the reader of a mesh file by its ending, and turns the reader's failures into messages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ...case.encodings import as_text, on_disk, read_bytes
from ...errors import CaseError, CaseWarning, lacks_memory
from .contents import MeshContents
from .source import Source
from .wanted import Wanted

# Each module has `read`, and `companions` if a mesh may lie in several files. Their errors go on from the file's name.
_FORMATS = {
    "abaqus": (".inp",),
    "xdmf": (".xdmf", ".xmf"),
    "vtu": (".vtu",),
    "exodus": (".exo", ".e", ".ex2", ".exii", ".g", ".gen"),
    "med": (".med", ".rmed", ".mmed"),
    "dolfin": (".xml", ".xml.gz"),
}


def format_of(path: Path) -> ModuleType | None:
    """The module that reads a file of this name. None stands for Gmsh, which gets every other ending."""
    for name, endings in _FORMATS.items():
        if path.name.lower().endswith(endings):
            return import_module(f".readers.{name}", __package__)
    return None


def read(path: Path, wanted: Wanted) -> MeshContents:
    reader = format_of(path)
    assert reader is not None
    with _opened(path, wanted) as source:
        contents = reader.read(source)
        contents.validate()
    return contents


def files_of(path: Path) -> list[Path]:
    """The file and all others that its mesh is read from, as they are on the disk."""
    reader = format_of(path)
    with _opened(path, Wanted()) as source:
        others = reader.companions(source) if reader and hasattr(reader, "companions") else []
    return list(dict.fromkeys([on_disk(path), *others]))


def require_readable(path: Path) -> None:
    try:
        start = read_bytes(on_disk(path), 64)
    except OSError as error:
        fix = "The path is relative to the case file." if error.errno else "Name the file that holds the mesh."
        raise CaseError(f"mesh.file: {path}: {error.strerror}. {fix}") from None
    if start.startswith(b"version https://git-lfs"):
        raise CaseError(f"mesh.file: {path} only stands in for a file in Git LFS. Fetch that with `git lfs pull`.")


@contextmanager
def _opened(path: Path, wanted: Wanted) -> Iterator[Source]:
    require_readable(path)
    source = Source(on_disk(path), wanted)
    try:
        with source:
            yield source
    except CaseError as error:
        raise CaseError(f"mesh.file: {path} {error}") from None
    except CaseWarning:
        raise
    except Exception as error:  # XML, HDF5, netCDF and the decompressors raise errors of every kind
        if lacks_memory(error):
            raise MemoryError from None
        detail = " ".join(str(error).split())
        if len(source.sizes) > 1:  # what an error quotes may be the text of another file
            detail = re.sub(r"""['"&].*""", "...", detail)
        detail = as_text(detail[:160]) or type(error).__name__
        raise CaseError(
            f"mesh.file: {path} is cut short, damaged, or not in the format that its ending stands for ({detail}). "
            "Save it again from the program that made it."
        ) from None
