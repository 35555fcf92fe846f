"""A table should cover the times of all steps."""

from ..case import Case
from ..case.case import flat, plain
from ..case.histories import LoadHistory
from ..errors import warn

ROUNDING = 1e-9  # of a table's span; a step this far beyond it is at its end


def check_histories(case: Case) -> None:
    schedule = case.load.schedule()
    for key, value in flat(plain(case)):
        entries = {f"{key}.{i}": entry for i, entry in enumerate(value)} if isinstance(value, list) else {key: value}
        for name, entry in entries.items():
            if isinstance(entry, LoadHistory):
                _warn_if_short(name, entry, schedule[0], schedule[-1])


def _warn_if_short(key: str, history: LoadHistory, first: float, last: float) -> None:
    start, end = history.knots.x[0], history.knots.x[-1]
    rounding = ROUNDING * (end - start)
    if first < start - rounding or last > end + rounding:
        warn(
            f"{key}: the table runs from t = {start:.10g} to {end:.10g}, but the steps from {first:.10g} to "
            f"{last:.10g}. Beyond its ends the value stays constant. Extend the table, or change the steps."
        )
