"""Published values and closed forms. They are for comparing, and never feed a computed result."""

import csv
from importlib.resources import files
from typing import Any

Values = Any  # a number, or an array or a column of them


def table(name: str) -> list[dict[str, str]]:
    """The rows of one of the CSV files here. README.md gives their sources."""
    return list(csv.DictReader((files(__package__) / f"{name}.csv").read_text(encoding="utf-8").splitlines()))
