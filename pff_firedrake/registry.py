"""Registries: the named choices that a case selects, such as formulations and materials, and that a user can add to."""

import inspect
from collections.abc import Callable, Collection
from typing import Any, Generic, TypeVar

from .errors import CaseError, suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """The values that the case key `key` can take. Letter case does not matter."""

    def __init__(self, key: str) -> None:
        self.key = key
        self._entries: dict[str, T] = {}

    def register(self, name: str) -> Callable[[T], T]:
        """A decorator that makes its target available as `name`, in place of any earlier one."""

        def add(entry: T) -> T:
            self._entries[name.strip().lower()] = entry
            return entry

        return add

    def __getitem__(self, name: str) -> T:
        return self.find(name, self.key)

    def find(self, name: str, key: str) -> T:
        """`key` is where the case gives the name."""
        try:
            return self._entries[name.lower()]
        except KeyError:
            raise CaseError(f"{key}: '{name}' is unknown. {suggest(name, self._entries)}") from None


def parameters_of(function: Callable[..., Any] | None, skipped: int) -> dict[str, Any]:
    """The names of a registered function's arguments after the first `skipped`, with their defaults or None."""
    arguments = list(inspect.signature(function).parameters.values())[skipped:] if function else []
    named = (one for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD))
    return {one.name: None if one.default is one.empty else one.default for one in named}


def require_parameters(
    name: str, known: dict[str, Any], own: Collection[str], key: str, inherited: Collection[str] = ()
) -> None:
    """Refuse the table `key` if the choice `name` has none of its `own` parameters, or lacks one without a default."""
    if unknown := set(own) - set(known):
        raise CaseError(f"{key}.{min(unknown)}: '{name}' has none such. {suggest(min(unknown), known)}")
    if missing := [one for one, default in known.items() if default is None and one not in (*own, *inherited)]:
        raise CaseError(f"{key}: '{name}' needs {missing[0]}. Add parameters = {{ {missing[0]} = ... }}.")
