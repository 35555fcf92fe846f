"""Keeps CHOLMOD to the one thread that a rank has asked for."""

import ctypes
import os
from contextlib import suppress
from functools import cache


@cache
def keep_to_one() -> None:
    """It starts four in each small loop, whatever OMP_NUM_THREADS says, which doubles a small factorisation's time."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        with suppress(OSError, AttributeError):
            ctypes.CDLL("libgomp.so.1", mode=os.RTLD_NOLOAD).omp_set_max_active_levels(0)
