"""One run, with its results and with where its time went."""

import csv
import tempfile
from pathlib import Path
from typing import NamedTuple

from timing import FACTORISATION, Usage, pff_command, usage_of

QUADS = "mesh.cells=quadrilateral"
TABLES_ONLY = "output={fields=false, plots=false}"
SHORT = ("load.steps=2", "adapt.levels=1")

COMPILING = "pyop2.compilation.make_so"
IMPORT = "firedrake.__init__"
KINDS = {
    "factorisation": FACTORISATION,
    "solving with factors": ("MatSolve",),
    "assembly": ("ParLoopExecute", "CreateSparsity", "MatZeroInitial"),
    "import": (IMPORT,),
    "plots": ("pff plots",),
}

Row = dict[str, float]


class Run(NamedTuple):
    usage: Usage
    rows: list[Row]  # of results.csv
    events: dict[str, float]  # the seconds in each of PETSc's log events

    def kinds(self) -> str:
        """The shares of the kinds of work that matter most."""
        return self._shares({kind: sum(self.events.get(name, 0) for name in names) for kind, names in KINDS.items()})

    def phases(self) -> str:
        """The shares of the program's own parts. Factorisation and assembly are within them."""
        own = {name.removeprefix("pff "): seconds for name, seconds in self.events.items() if name.startswith("pff ")}
        return self._shares({"import": self.events[IMPORT], **own})

    def _shares(self, seconds: dict[str, float]) -> str:
        seconds = seconds | {"the rest": self.usage.seconds - sum(seconds.values())}
        return ", ".join(f"{name} {value / self.usage.seconds:.0%}" for name, value in seconds.items())


def run(case: str, *settings: str, ranks: int = 1, **environment: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, "log.csv"), Path(folder, "output")
        command = (["mpiexec", "-n", str(ranks)] if ranks > 1 else []) + pff_command(case, settings, str(output))
        usage = usage_of(command, ranks, PETSC_OPTIONS=f"-log_view :{log}:ascii_csv", **environment)
        rows = [{key: float(value) for key, value in row.items() if value} for row in _table(output / "results.csv")]
        events = {row["Event Name"]: float(row["Time"] or 0) for row in _table(log) if row["Rank"] == "0"}
        return Run(usage, rows, events)


def warm_run(case: str, *settings: str, ranks: int = 1, **environment: str) -> Run:
    """A run that had to compile a form is done again."""
    first = run(case, *settings, ranks=ranks, **environment)
    return run(case, *settings, ranks=ranks, **environment) if first.events.get(COMPILING) else first


def median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda one: one.usage)[len(runs) // 2]


def _table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
