"""The figures for three dimensions in docs/performance.md and docs/clusters.md: a penny-shaped crack at ν = 0.5.

ci/with-env python benchmarks/solid.py [--only PART ...]

`direct`, `size` and `linear` need a machine with 24 GB, and `ranks` needs two idle cores.
"""

import argparse
import csv
import resource
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from timing import FACTORISATION, measure, pff

# The crack's radius sets the size. The mesh is graded towards it.
WARM_UP, TENTH, MEDIUM, LARGE, LARGEST = 1, 3.5, 4, 6.55, 12.6
# Krylov iterations with all that they apply, and making the multigrid's levels.
MULTIGRID = ("KSPSolve", "PCSetUp")
SHARING = {"OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}


class Run(NamedTuple):
    unknowns: int
    tcv: float
    seconds: float
    cpu_seconds: float
    gigabytes: float  # of the largest rank
    log: list[dict[str, str]]  # PETSc's events, by rank

    def by_rank(self, event: str, column: str) -> list[float]:
        return [float(row[column] or 0) for row in self.log if row["Event Name"] == event] or [0]

    def share(self, *events: str) -> float:
        return sum(max(self.by_rank(event, "Time")) for event in events) / self.seconds

    def __str__(self) -> str:
        factorising = self.share(*FACTORISATION)
        solving = self.share(*MULTIGRID) if factorising < 0.1 else 0
        assembling = self.share("ParLoopExecute", "CreateSparsity", "MatZeroInitial")
        return (
            f"{self.unknowns:,} unknowns, TCV {self.tcv:.9g}: {self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), "
            f"{self.gigabytes:.2f} GB; factorisation {factorising:.0%}, multigrid {solving:.0%}, "
            f"assembly {assembling:.0%}"
        )


def solve(radius: float, linear: str = "iterative", ranks: int = 1, cores: int | None = None) -> Run:
    """Both steps of `sneddon-3d` on one level, with ε = 1/4 and all output."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    settings = [f"--set={setting}" for setting in ("adapt={}", f"crack.0.radius={radius}", f"solver.linear={linear}")]
    with tempfile.TemporaryDirectory() as folder:
        log, results = Path(folder, "log.csv"), Path(folder, "results")
        settings += ["--set=crack.0.half_width=0.125", "--set=phase_field.length=0.25"]
        command = [*launcher, sys.executable, "-m", "pff_firedrake", "run", "sneddon-3d", "-o", str(results), *settings]
        environment = {"PETSC_OPTIONS": f"-log_view :{log}:ascii_csv"} | (SHARING if cores else {})
        start = _cpu_seconds()
        seconds, gigabytes = measure(command, cores or ranks, **environment)
        row = _rows(results / "results.csv")[-1]
        return Run(int(row["dofs"]), float(row["tcv"]), seconds, _cpu_seconds() - start, gigabytes, _rows(log))


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def compare(first: Run, second: Run) -> None:
    time, cpu = second.seconds / first.seconds, second.cpu_seconds / first.cpu_seconds
    print(f"  {first}\n  {second}")
    print(f"  the second takes {time:.2f} times the time ({cpu:.2f} of CPU)", end=" ")
    print(f"and {second.gigabytes / first.gigabytes:.2f} times the memory", flush=True)


def direct() -> None:
    print("iterative, then direct")
    for linear in ("iterative", "direct"):  # so that no form is compiled in the timed runs
        solve(WARM_UP, linear)
    compare(solve(LARGE), solve(LARGE, "direct"))


def size() -> None:
    print("iterative, with 10 times the unknowns")
    solve(WARM_UP)
    compare(solve(TENTH), solve(LARGEST))


def ranks() -> None:
    print("iterative, on two ranks and then on one")
    solve(WARM_UP, ranks=2), solve(WARM_UP)
    compare(solve(LARGE, ranks=2), solve(LARGE))


def linear() -> None:
    """`mixed-p1`, with ε = 1/8."""
    work = ["formulation=mixed-p1", "adapt={}", "crack.0.half_width=0.0625", "phase_field.length=0.125"]
    work += ["solver.linear=iterative"]
    for count in (1, 2):
        pff("sneddon-3d", *work, "crack.0.radius=1", ranks=count)
        print(
            f"a radius of 6, on {count} rank(s):", pff("sneddon-3d", *work, "crack.0.radius=6", ranks=count), flush=True
        )
    print("three million cells, one step:", pff("sneddon-3d", *work, "crack.0.radius=21.5", "load.steps=1"))


def rubber() -> None:
    pff("rubber-3d", "load.steps=1", ranks=2)
    print("rubber-3d, on two ranks:", pff("rubber-3d", ranks=2))


def messages() -> None:
    """Counts, which do not depend on the number of cores. All ranks share one. Messages are those in and out."""
    print("| ranks | multigrid cycles | Gflop | messages | MB | reductions | GB |   (the largest rank's)")
    for count in (1, 2, 4, 8):
        run = solve(MEDIUM, ranks=count, cores=1)
        cycles = max(run.by_rank("KSPSolve_FS_0", "Count"))
        columns = "FLOP", "Num Messages", "Message Length", "Num Reductions"
        flop, sent, length, reductions = (max(run.by_rank("pff equilibrium", column)) for column in columns)
        cells = f"{cycles:.0f}", f"{flop / 1e9:.1f}", f"{sent:.0f}", f"{length / 1e6:.0f}", f"{reductions:.0f}"
        print(f"| {count} |", *(f"{cell} |" for cell in cells), f"{run.gigabytes:.2f} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (direct, size, ranks, linear, rubber, messages)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts), help="by default, all")
    for name in parser.parse_args().only:
        parts[name]()
