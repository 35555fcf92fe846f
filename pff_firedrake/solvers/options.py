"""Hands PETSc its options: a preset, with the user's `[solver.petsc.*]` table over it. Also limits its threads."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import petsctools
from firedrake.petsc import PETSc

from ..errors import CaseError, warn
from . import failures
from .presets import Options

_SWITCHES = ("monitor", "view", "converged_reason")  # PETSc turns these on by their presence, whatever the value
_TYPE, _PACKAGE = "pc_type", "pc_factor_mat_solver_type"


def merged(preset: Options, user: Options) -> Options:
    """A factorisation and its package go together: where the user gives one, the other is made to fit."""
    options = preset | dict(user)
    for name, value in user.items():
        if value is True:
            options[name] = None
        elif value is False and any(word in name for word in _SWITCHES):
            del options[name]
        elif name.endswith(_TYPE) and value != preset.get(name):
            if (package := name.removesuffix(_TYPE) + _PACKAGE) not in user:
                options.pop(package, None)
                if value in ("lu", "cholesky"):
                    options[package] = "mumps"
        elif name.endswith(_PACKAGE) and (kind := name.removesuffix(_PACKAGE) + _TYPE) not in user:
            options[kind] = "cholesky" if value == "cholmod" else "lu"
    return options


class OptionTable:
    """Hands the options to solvers, and notes which of the user's own have been read."""

    def __init__(self, name: str, user: Options) -> None:
        self.name, self.user = f"solver.petsc.{name}", user
        self._unused = set(merged({}, user)) & set(user)

    def configure(self, solver: PETSc.KSP | PETSc.SNES, preset: Options) -> petsctools.OptionsManager:
        """Nested solvers see their options only while the result is `applied`."""
        manager = petsctools.OptionsManager(merged(preset, self.user), options_prefix=None)
        solver.setOptionsPrefix(manager.options_prefix)
        with self.applied(manager):
            solver.setFromOptions()
        return manager

    @contextmanager
    def applied(self, manager: petsctools.OptionsManager) -> Iterator[None]:
        """Also turns an error inside PETSc into one of ours."""
        try:
            with manager.inserted_options():
                yield
                database = PETSc.Options(manager.options_prefix)
                self._unused = {name for name in self._unused if not database.used(name)}
        except PETSc.Error as error:
            # What a callback has raised, such as an interrupt, goes on as it is.
            if error.__cause__ and not isinstance(error.__cause__, PETSc.Error):
                raise error.__cause__ from None
            if self.user and error.ierr in failures.BAD_OPTION:
                cause = failures.cause(error)
                raise CaseError(f"{self.name}: PETSc refuses this: {cause}. Correct or remove it.") from None
            raise failures.from_error(error) from None

    def warn_of_unused(self, prefixes: tuple[str, ...] = (), has_snes: bool = True) -> None:
        """Call it after a solve. `prefixes` are those of the nested solvers."""
        for name in sorted(self._unused):
            fix = "Check its spelling, and that it belongs to the solver in use."
            if name.startswith("snes_") and not has_snes:
                fix = "Without a split the equations for u are linear, and have no SNES. Use the ksp_ options."
            elif name.startswith("-"):
                fix = "Leave out the dash."
            elif prefixes and not name.startswith(prefixes):
                fix = f"It may lack a prefix, as in {' or '.join(prefix + name for prefix in prefixes)}."
            warn(f"{self.name}.{name}: no solver has used this option. {fix}")
        self._unused = set()


@cache
def limit_cholmod_threads() -> None:
    """CHOLMOD starts four in each small loop, whatever OMP_NUM_THREADS says, which doubles a small factor's time."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        with suppress(OSError, AttributeError):
            ctypes.CDLL("libgomp.so.1", mode=os.RTLD_NOLOAD).omp_set_max_active_levels(0)
