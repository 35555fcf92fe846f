"""Named choices that a case file selects and a user's script extends."""

from collections.abc import Callable
from typing import Generic, TypeVar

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
