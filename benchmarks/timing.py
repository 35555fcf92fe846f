"""Time and peak memory of whole processes."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

FACTORISATION = ("MatCholFctrSym", "MatCholFctrNum", "MatLUFactorSym", "MatLUFactorNum")


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


class Usage(NamedTuple):
    """A cost with the processor's time, user and system, which other processes disturb less than the wall time."""

    seconds: float
    processor: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.processor:.1f} s of processor time), {self.gigabytes:.2f} GB"

    def against(self, other: "Usage") -> str:
        wall, processor = other.seconds / self.seconds, other.processor / self.processor
        memory = self.gigabytes / other.gigabytes
        return f"{wall:.2f} times as fast ({processor:.2f} by processor time), in {memory:.2f} of the memory"


def measure(command: list[str], cores: int = 1, **environment: str) -> Cost:
    used = usage_of(command, cores, **environment)
    return Cost(used.seconds, used.gigabytes)


def usage_of(command: list[str], cores: int = 1, **environment: str) -> Usage:
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            stdout=log,
            stderr=log,
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{shlex.join(command)} failed:\n{log.read()[-2000:]}")
        return Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6)


def pff_command(case: str, settings: tuple[str, ...], folder: str) -> list[str]:
    """With -P, PYTHONPATH says whose code runs, and not the working folder."""
    command = [sys.executable, "-P", "-m", "pff_firedrake", "run", case, "-o", folder, "--overwrite"]
    return command + [f"--set={setting}" for setting in settings]


def pff(case: str, *settings: str, ranks: int = 1, repeat: int = 1, **environment: str) -> Cost:
    """The median of `repeat` runs."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        command = launcher + pff_command(case, settings, folder)
        return sorted(measure(command, ranks, **environment) for _ in range(repeat))[repeat // 2]


def with_empty_caches(case: str, *settings: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        names = ("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")
        return pff(case, *settings, ranks=1, repeat=1, **{name: f"{folder}/{name}" for name in names})
