"""The times of the steps, where some are given as spans."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from .values import Number, Whole

MAX_STEPS = 1_000_000
_FORM = "Write a span as { to = 2, steps = 50 }; it starts at the time before it, at 0, or at a time given as from"


def spelt_out(given: Any) -> Any:
    """Each span { from, to, steps } becomes the ends of its steps."""
    entries = [given] if isinstance(given, dict) else given
    if not isinstance(entries, list | tuple) or not any(isinstance(entry, dict) for entry in entries):
        return given
    times: list[float] = []
    for entry in entries:
        if not isinstance(entry, dict):
            times.append(_read(Number, entry))
            continue
        if set(entry) - {"from"} != {"to", "steps"}:
            raise ValueError(f"this span has the keys {', '.join(map(str, entry)) or 'none'}. {_FORM}")
        start = _read(Number, entry.get("from", times[-1] if times else 0))
        end, steps = _read(Number, entry["to"]), _read(Whole, entry["steps"])
        if not 0 < steps <= MAX_STEPS - len(times):
            raise ValueError(f"a span needs a step or more, and a run at most {MAX_STEPS:,}. Change its {steps:,}")
        # Rounded, so that three tenths are 0.3, also when a resumed run has a longer span.
        times += [float(f"{start + (end - start) * step / steps:.14g}") for step in range(1, steps)] + [end]
    return times


def _read(kind: Any, value: Any) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise ValueError(f"{error.errors()[0]['ctx']['error']}. {_FORM}") from None
