"""Output that no locale can refuse."""

import codecs
import io
import sys

_SPELT = {"ε": "eps", "κ": "kappa", "ν": "nu", "φ": "phi", "→": "->", "−": "-", "×": "x", "…": "..."}


def print_anything() -> None:
    """What the locale lacks is spelt out or escaped. A file name goes out as the bytes that it came as."""
    codecs.register_error("pff-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pff-spell")


def _spell(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    handler = "surrogateescape" if "\udc80" <= character <= "\udcff" else "backslashreplace"
    return _SPELT.get(character, character).encode("ascii", handler), error.start + 1
