"""Reads file names and text files safely in any locale and encoding."""

import codecs
import os
import re
import stat
import sys
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ..errors import warn

_LINE_END = re.compile(r"\r{0,3}\n|\r")


def as_path(given: str | PathLike[str]) -> Path:
    """The path with ~ expanded and backslashes taken for slashes."""
    name = Path(str(given).replace("\\", "/").replace("\0", ""))
    return name.expanduser() if name.parts[:1] == ("~",) else name


def as_text(given: str) -> str:
    """A file name or an argument as its author meant it: UTF-8 in any locale, or else the locale's, or Latin-1."""

    def meant(part: str) -> str:
        with suppress(UnicodeError):
            return os.fsencode(part).decode()
        return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), part)

    return "/".join(map(meant, given.split("/")))


def on_disk(path: str | PathLike[str]) -> Path:
    """The inverse of `as_text`: a path that this locale can open, with each name spelt as on the disk."""
    found = Path()
    for part in Path(path).parts:
        spellings = []
        for encoding in (sys.getfilesystemencoding(), "utf-8", "latin-1"):
            with suppress(UnicodeError):
                spellings.append(found / os.fsdecode(part.encode(encoding, "surrogateescape")))
        found = next(filter(os.path.lexists, spellings), spellings[0])
    return found


def ordinary(path: Path) -> Path:
    """The path, if it is a regular file. Raises OSError for a pipe or a device, which may block for ever."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        raise OSError(None, "Is a directory" if stat.S_ISDIR(mode) else "Is a pipe or a device")
    return path


def read_bytes(path: Path, most: int = sys.maxsize) -> bytes:
    """Up to `most` bytes of an `ordinary` file, and no more than its size: some in /proc have none, and block."""
    with ordinary(path).open("rb") as file:
        return file.read(max(min(most, os.fstat(file.fileno()).st_size), 0))


def decode(raw: bytes, source: str, first_line: int = 1) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else from Windows-1252."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0\0\0" in raw[:4]:
        encoding = "utf-32-be" if raw[0] == 0 else "utf-32-le"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        before = len(_LINE_END.findall(error.object[: error.start].decode("latin-1")))
        letter = error.object[error.start : error.start + 1].decode("cp1252", errors="replace")
        warn(  # without the line itself, since a case may have named any file
            f"{source}, line {first_line + before}: this is not UTF-8, so it is read as Windows-1252, which gives "
            f"the letter {letter!r}. Other scripts are garbled by that. Save it as UTF-8."
        )
    return _LINE_END.sub("\n", text).rstrip("\x1a")
