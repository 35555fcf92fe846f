"""Time and peak memory of whole processes."""

import csv
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

FACTORISATION = ("MatCholFctrSym", "MatCholFctrNum", "MatLUFactorSym", "MatLUFactorNum")


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def measure(command: list[str], cores: int = 1, **environment: str) -> Cost:
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            stdout=log,
            stderr=log,
            env=os.environ | environment,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{shlex.join(command)} failed:\n{log.read()[-2000:]}")
        return Cost(time.perf_counter() - start, usage.ru_maxrss / 1e6)


def pff(case: str, *settings: str, ranks: int = 1, repeat: int = 1, **environment: str) -> Cost:
    """The median of `repeat` runs."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        command = [*launcher, sys.executable, "-m", "pff_firedrake", "run", case, "-o", folder, "--overwrite"]
        command += [f"--set={setting}" for setting in settings]
        return sorted(measure(command, ranks, **environment) for _ in range(repeat))[repeat // 2]


def with_empty_caches(case: str, *settings: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        names = ("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")
        return pff(case, *settings, ranks=1, repeat=1, **{name: f"{folder}/{name}" for name in names})


def phases(case: str, *settings: str) -> dict[str, float]:
    """The shares of one run, from PETSc's log events. Factorisation is a part of equilibrium."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        total = pff(case, *settings, PETSC_OPTIONS=f"-log_view :{log}:ascii_csv").seconds
        events = {row["Event Name"]: float(row["Time"] or 0) for row in csv.DictReader(log.read_text().splitlines())}
    seconds = {"importing Firedrake": events["firedrake.__init__"]}
    seconds |= {name.removeprefix("pff "): value for name, value in events.items() if name.startswith("pff ")}
    seconds["the rest"] = total - sum(seconds.values())
    seconds["factorisation"] = sum(events.get(name, 0) for name in FACTORISATION)
    return {name: value / total for name, value in seconds.items()}
