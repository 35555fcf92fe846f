"""A case's values as a case file spells them, with long ones cut short."""

import json
import re
from collections.abc import Collection
from typing import Any

from ..case.case import storable
from ..case.constants import key_of
from ..case.schema import Section

MOST_ITEMS, MOST_CHARACTERS = 6, 100


def assignments(section: Section, only: Collection[str] | None = None) -> list[str]:
    """`key = value` for each key that has a value, or for `only` some of them."""
    ordered = sorted(section, key=lambda item: item[0] != "where")
    given = ((name, spelt(value)) for name, value in ordered if value is not None and (only is None or name in only))
    return [f"{key_of(name)} = {text}" for name, text in given if text not in ("[]", "{}")]


def spelt(value: Any) -> str:
    if isinstance(value, Section):
        if getattr(value, "_listed", False):
            return spelt([item for _, item in value if item is not None])
        return _table(assignments(value))
    if isinstance(value, tuple | list):
        if len(value) > MOST_ITEMS:
            return f"[{', '.join([*map(spelt, value[:3]), '...', spelt(value[-1])])}] ({len(value):,} values)"
        return f"[{', '.join(map(spelt, value))}]"
    value = storable(value)
    if isinstance(value, dict):
        return _table([f"{_key(key)} = {spelt(item)}" for key, item in value.items()])
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.10g}")
    if isinstance(value, str):
        value = " ".join(value.split())
        if len(value) > MOST_CHARACTERS:
            value = f"{value[: MOST_CHARACTERS // 2]}...{value[-MOST_CHARACTERS // 2 :]}"
    return json.dumps(value, ensure_ascii=False)


def _table(keys: list[str]) -> str:
    return f"{{ {', '.join(keys)} }}" if keys else "{}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else spelt(name)


def wrapped(keys: list[str], width: int) -> list[str]:
    """Lines that break only between keys."""
    lines = keys[:1]
    for key in keys[1:]:
        if len(lines[-1]) + 2 + len(key) <= width:
            lines[-1] += f", {key}"
        else:
            lines.append(key)
    return lines
