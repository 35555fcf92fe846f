"""This checkout against an earlier commit: the times, and how far the curves have moved."""

import shlex
import subprocess
import tempfile
from pathlib import Path

from runs import SHORT, Row, median, run, warm_run

CASES = ["notched-shear", "injection-incompressible", "two-cracks mesh.cells=triangle", "sneddon-2b"]
CURVES = ("pressure", "tcv", "bulk_energy", "crack_energy", "reaction_")
BALANCED = 1e-6  # a reaction below this times the bulk energy over ε is rounding, as around a pressurised crack
CHECKOUT = Path(__file__).resolve().parents[1]


def compare(commit: str, cases: list[str], settings: list[str], repeat: int, ranks: int = 1) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit, "pff_firedrake"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for case, *own in map(shlex.split, cases):
            if Path(case).is_file() or Path(folder, "pff_firedrake/case/builtin", f"{case}.toml").exists():
                _compare(commit, [case, *own, *settings], folder, repeat, ranks)
            else:
                print(f"{case} is not built into {commit}")


def _compare(commit: str, work: list[str], folder: str, repeat: int, ranks: int) -> None:
    """The two take turns, so that a slow spell of the machine meets both."""
    print(" ".join(work) + (f", on {ranks} ranks" if ranks > 1 else ""))
    codes = (folder, str(CHECKOUT))
    for code in codes:
        run(*work, *SHORT, ranks=ranks, PYTHONPATH=code)
    turns = [[warm_run(*work, ranks=ranks, PYTHONPATH=code) for code in codes] for _ in range(repeat)]
    old, new = (median(list(runs)) for runs in zip(*turns, strict=True))
    for name, one in {commit: old, "now": new}.items():
        passes = sum(row["iterations"] for row in one.rows)
        print(f"  {name}: {one.usage}; {passes:.0f} passes, {one.rows[-1]['dofs']:,.0f} unknowns at the end")
    print(f"  {new.usage.against(old.usage)}")
    print(f"  {_difference(old.rows, new.rows)}")
    print(f"  by kind: {new.kinds()}\n  by phase: {new.phases()}")


def _difference(old: list[Row], new: list[Row]) -> str:
    if [(row["level"], row["time"]) for row in old] != [(row["level"], row["time"]) for row in new]:
        return "the curves cannot be compared, since their steps differ"
    found = deviations(old, new)
    each = ", ".join(f"{name} {value:.1e}" for name, value in found.items())
    return f"the curves deviate by at most {max(found.values(), default=0):.1e} of their peak: {each}"


def deviations(old: list[Row], new: list[Row]) -> dict[str, float]:
    """Each curve's largest difference over its old peak. A reaction is one curve, since a component may be noise."""
    curves: dict[str, list[str]] = {}
    for column in old[0]:
        if column.startswith(CURVES):
            curves.setdefault(column[:-2] if column.startswith("reaction_") else column, []).append(column)
    found, noise = {}, BALANCED * max(row["bulk_energy"] / row["length"] for row in old)
    for name, columns in curves.items():
        pairs = [(a[column], b[column]) for a, b in zip(old, new, strict=True) for column in columns]
        peak = max(abs(a) for a, _ in pairs)
        if peak > (noise if name.startswith("reaction_") else 0):
            found[name] = max(abs(a - b) for a, b in pairs) / peak
    return found
