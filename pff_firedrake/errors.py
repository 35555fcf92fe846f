"""What can go wrong, in the terms a user meets it."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class CaseError(ValueError):
    """Bad input. The message names the place, the cause and the fix; the command exits with status 2."""


class SolveError(RuntimeError):
    """A run could not go on. Earlier steps are kept; the command exits with status 1."""


class Hopeless(SolveError):
    """A failure that smaller steps would not mend."""


class NoEquilibrium(Hopeless):
    """A load that no state can carry."""


class CaseWarning(UserWarning):
    """The case runs, but probably not as its author meant."""


def warn(message: str) -> None:
    warnings.warn(message, CaseWarning, stacklevel=2)


def suggest(name: str, known: Iterable[str]) -> str:
    """The fix for a name that is not among `known`."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    if not by_lower:
        return "There are none to choose from."
    close = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    choices = f"Choose from: {', '.join(by_lower.values())}."
    return f"Did you mean '{by_lower[close[0]]}'? {choices}" if close else choices
