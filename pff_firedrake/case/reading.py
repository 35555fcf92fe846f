"""Reads a case file or a built-in case into a dictionary, and applies the overrides of `--set`."""

import os
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import CaseError, suggest
from .encodings import as_path, as_text, decode, on_disk, read_bytes

Keys = dict[str, Any]  # the tables of a case file, as nested dictionaries

MAX_BYTES = 20_000_000

# Setting a key drops the keys that it would clash with.
_REPLACES = {
    "mesh.file": ("box", "size", "cells", "slits", "cutouts", "firedrake"),
    "mesh.firedrake": ("box", "size", "cells", "slits", "cutouts", "file"),
    "mesh.box": ("file", "firedrake"),
    "material.compressive_strength": ("hydrostatic_strength",),
    "material.hydrostatic_strength": ("compressive_strength",),
    "load.steps": ("times",),
    "load.times": ("steps",),
    "load.pressure": ("volume",),
    "load.volume": ("pressure",),
}
_WITH_FILES = ("mesh", "boundary", "load", "term", "well")
_FILE_DEPTH = 5  # boundary.0.traction.x.file
# The parser's memory grows with the square of a dotted key's length.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
_BUILTIN = Path(str(files(__package__) / "builtin"))


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def builtin_text(name: str) -> str:
    if name.lower() not in builtin_names():
        raise CaseError(f"there is no built-in case '{name}'. {suggest(name, builtin_names())}")
    return (_BUILTIN / f"{name.lower()}.toml").read_text(encoding="utf-8")


def copy_builtin(name: str, path: Path) -> Path:
    """Write a built-in case to a new file."""
    text = builtin_text(name)
    path = path / f"{name.lower()}.toml" if path.is_dir() else path
    if path.exists():
        raise CaseError(f"{path} exists already. Remove it, or give another file name.")
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CaseError(f"cannot write {path}: {error.strerror}. Choose another folder.") from None
    return path


def read(source: str | PathLike[str], overrides: Mapping[str, Any]) -> Keys:
    """The keys of a case file or built-in case, with the paths of the mesh and of tables made absolute."""
    path = on_disk(source)
    try:
        if not path.is_file() and str(source).lower() in builtin_names():
            text = builtin_text(str(source))
        else:
            raw = _from_pipe(path) if path.is_fifo() else read_bytes(path, MAX_BYTES + 1)
            if len(raw) > MAX_BYTES:
                raise CaseError(f"{source}: larger than the limit of {MAX_BYTES:,} bytes. Give the TOML case file.")
            text = decode(raw, str(source))
    except OSError as error:
        fix = suggest(str(source), builtin_names())
        raise CaseError(f"{source}: {error.strerror}. Give a TOML case file or a built-in case. {fix}") from None
    keys = override(_parse(text, str(source)), overrides)
    set_here = tuple(f"{_dotted(key)}." for key in overrides)
    return keys | {key: _located(keys[key], f"{key}.", path.parent, set_here) for key in _WITH_FILES if key in keys}


def _from_pipe(path: Path) -> bytes:
    """The bytes of a pipe, as in `pff run <(make-case)`. One that nothing writes to is not waited for."""
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        os.set_blocking(pipe.fileno(), True)
        if not (raw := pipe.read(MAX_BYTES + 1)):
            raise OSError(None, "Is a pipe that nothing writes to")
    return raw


def _located(value: Any, key: str, folder: Path, set_here: tuple[str, ...]) -> Any:
    """A copy of the value of the dotted `key` in which each `file` is absolute, starting from the case's `folder`.

    A file under one of the keys `set_here`, which come from overrides, is first sought in the working folder.
    """
    if key.count(".") > _FILE_DEPTH:
        return value
    if isinstance(value, dict):
        return {name: _located(item, f"{key}{name}.", folder, set_here) for name, item in value.items()}
    if isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        return [_located(item, f"{key}{i}.", folder, set_here) for i, item in enumerate(value)]
    if not (key.endswith(".file.") and isinstance(value, str | PathLike)):
        return value
    name = as_path(value)
    from_here = key.startswith(set_here) and os.path.lexists(on_disk(name))
    return as_text(str(on_disk(name if from_here else folder / name).absolute()))


def _parse(text: str, source: str) -> Keys:
    try:
        if _LONG_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise CaseError(f"{source}: lists or tables are nested too deeply. No key nests more than five.") from None
    except ValueError as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else len(lines)
        line = lines[number - 1].strip()[:200]
        cause = re.sub(r" \(at .*\)$", "", str(error))
        raise CaseError(f"{source}, line {number}: {line}\n  {cause}. {_syntax_fix(line)}") from None


def _syntax_fix(line: str) -> str:
    code = line.split("#")[0]
    if re.search(r"=\s*[-+]?\d+,\d", code):
        return "A comma is not a decimal mark: write a decimal point, as in 0.3."
    if "\u00a0" in code:
        return "The line holds a no-break space. Replace it with a plain one."
    if "^" in code:
        return "Write a power with '**', and put the expression in double quotes."
    if re.search("[“”‘’„]", code):
        return 'Use straight quotes (").'
    if "\\" in code:
        return "Write paths with forward slashes."
    return 'The file must be TOML: one key = value per line, each key once, text and expressions in "quotes".'


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of KEY=VALUE, where VALUE is TOML or else a bare string."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise CaseError(f"--set {setting}: expected KEY=VALUE, as in --set material.nu=0.49.")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()


def override(keys: Keys, overrides: Mapping[str, Any]) -> Keys:
    """Set dotted keys in place. A number in a key counts through a list, from 0."""
    for dotted, value in overrides.items():
        *parents, last = _dotted(dotted).split(".")
        table: Any = keys
        for name in parents:
            index = _index(table, name, dotted)
            inner = table.get(index, {}) if isinstance(table, dict) else table[index]
            table[index] = inner.copy() if isinstance(inner, dict | list) else inner  # it may be the caller's own
            table = table[index]
        table[_index(table, last, dotted)] = value
        for rival in _REPLACES.get(dotted, ()):
            if f"{parents[0]}.{rival}" not in overrides:
                table.pop(rival, None)
    return keys


def _dotted(key: str) -> str:
    return re.sub(r"\[(\d+)\]", r".\1", key)


def _index(table: Any, name: str, dotted: str) -> str | int:
    if isinstance(table, dict):
        return name
    if not isinstance(table, list):
        raise CaseError(f"{dotted}: the part before '{name}' is a value, not a table. Remove '.{name}' from the key.")
    if not name.isdecimal() or int(name) >= len(table):
        raise CaseError(
            f"{dotted}: '{name}' is not a position in a list of {len(table)}. Count from 0, as in crack.0.half_width."
        )
    return int(name)
