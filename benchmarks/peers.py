"""This checkout against other programs, which are given as commands."""

import shlex
from collections.abc import Callable
from typing import NamedTuple

import penny
from runs import QUADS, SHORT, TABLES_ONLY, Run, median, run, warm_run
from timing import usage_of, with_empty_caches


def variants(work: list[str], ours: Run) -> None:
    print("  with empty caches:", with_empty_caches(*work))
    triangles = warm_run(*work, "mesh.cells=triangle").usage
    print(f"  on triangles: {triangles}; {triangles.seconds / ours.usage.seconds:.2f} times as long")


class Example(NamedTuple):
    title: str
    work: list[str]
    afterwards: Callable[[list[str], Run], None] = lambda work, ours: None


INCOMPRESSIBLE = ["sneddon-2b", "material.nu=0.49999", QUADS]
EXAMPLES = {
    "1a": Example("DOpElib on Example 1A, four adaptive levels", ["sneddon-1a", QUADS], variants),
    "2b": Example("DOpElib on Example 2B, ν = 0.49999, first level", [*INCOMPRESSIBLE, "adapt.levels=1"], variants),
    "2b-all": Example("DOpElib on Example 2B, ν = 0.49999, four adaptive levels", INCOMPRESSIBLE),
    "penny": Example("pfm-cracks on its penny crack, five levels", [penny.CASE], lambda _, ours: penny.accuracy(ours)),
}


def compare(example: Example, command: str | None, settings: list[str], repeat: int) -> None:
    print(f"against {example.title}")
    work = [*example.work, *settings]
    run(*work, *SHORT)
    outputs = {"the case's output": [], "tables only": [TABLES_ONLY]}
    ours = {kind: median([warm_run(*work, *output) for _ in range(repeat)]) for kind, output in outputs.items()}
    theirs = usage_of(shlex.split(command)) if command else None
    print("  the peer:", theirs or "not given")
    for kind, one in ours.items():
        print(f"  ours, {kind}: {one.usage}")
        if theirs:
            print(f"    {one.usage.against(theirs)}")
    whole, _ = ours.values()
    print(f"  at the end: {whole.rows[-1]['dofs']:,.0f} unknowns, TCV {whole.rows[-1]['tcv']:.5e}")
    print(f"  by kind: {whole.kinds()}\n  by phase: {whole.phases()}")
    example.afterwards(work, whole)
