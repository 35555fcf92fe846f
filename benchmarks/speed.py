"""The speed figures of docs/performance.md. Each ratio is of whole processes, timed in the same run.

ci/with-env python benchmarks/speed.py --only baseline
ci/with-env python benchmarks/speed.py --only 2b penny --peer-2b 'COMMAND' --peer-penny 'COMMAND'

Wall times need an otherwise idle machine. Processor times are given beside them.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import baseline
import peers
from runs import QUADS, TABLES_ONLY
from timing import pff


def geometric(level: int, box: str = "[[-2.5, -1.25], [2.5, 1.25]]") -> list[str]:
    """One geometric level of the paper, on its own."""
    d = 0.0625 / 2**level
    mesh = f"mesh.refine=[{{box={box}, times=3}}, {{times=1}}, {{box={box}, times={level}}}]"
    return [QUADS, mesh, f"crack.0.half_width={d}", f"phase_field.length={4 * 2**0.5 * d}", "adapt.levels=1"]


def size() -> None:
    for case in ("sneddon-1a", "sneddon-1b"):
        small, large = pff(case, *geometric(1), repeat=3), pff(case, *geometric(3))
        time, memory = (b / a for a, b in zip(small, large, strict=True))
        print(f"{case}, geometric levels 1 and 3 (11.8 times the unknowns): {small} and {large}")
        print(f"  {time:.1f} times the time, {memory:.1f} times the memory")


def ranks() -> None:
    work = ["sneddon-2b", *geometric(2, "[[-3, -1.375], [3, 1.375]]")]
    for ranks in (1, 2):  # so that no form is compiled in the timed runs
        pff("sneddon-2b", QUADS, "adapt.levels=1", ranks=ranks)
    for kind, output in {"all output": [], "tables only": [TABLES_ONLY]}.items():
        one, two = (pff(*work, *output, ranks=ranks).seconds for ranks in (1, 2))
        print(f"a million unknowns, {kind}: {one:.1f} s on one rank, {two:.1f} s on two; {one / two:.2f} times as fast")


def growth() -> None:
    """The injection gets a smaller box, since its own would have 67 million fine cells."""
    for work, fine in [(["notched-tension"], 1 / 256), (["injection", "mesh.box=[[-4, -4], [4, 4]]"], 1 / 32)]:
        following = pff(*work, repeat=3)
        plain = pff(*work, f"mesh.size={fine}", "adapt={}", "solver.acceleration=none")
        print(f"{work[0]}: {following} following, {plain} plain; {plain.seconds / following.seconds:.1f} times as fast")


def steps(repeat: int) -> None:
    """Against release 1.2, on cases that are mostly steps, passes, flow, meshes or factorisations."""
    shear = str(Path(__file__).with_name("shear-in-small-steps.toml"))
    baseline.compare("b0fd470", [shear, "notched-shear", "kgd", "injection-3d", "sneddon-2b"], [], repeat)
    baseline.compare("b0fd470", ["rubber-3d"], [], 1)
    baseline.compare("b0fd470", ["injection-3d"], [], repeat, ranks=2)


def options(parts: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--only", nargs="+", choices=parts, default=parts, help="by default, all")
    for name, example in peers.EXAMPLES.items():
        add(f"--peer-{name}", dest=name, metavar="COMMAND", help=f"runs {example.title}")
    add("--commit", default="cab7226", help="the baseline; by default release 1.1")
    cases = "cases to compare with the baseline, each with any settings, as in '%s'; by default, four"
    add("--cases", nargs="+", default=baseline.CASES, metavar="CASE", help=cases % baseline.CASES[2])
    add("--repeat", type=int, default=3, metavar="N", help="runs to take the median of, by default 3; a peer runs once")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="changes the runs against baseline and peers")
    arguments = parser.parse_args()
    if arguments.repeat < 1:
        parser.error("--repeat must be at least 1")
    return arguments


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    alone = {"size": size, "ranks": ranks, "growth": growth}
    arguments = options(["baseline", "steps", *peers.EXAMPLES, *alone])
    parts = {
        "baseline": partial(baseline.compare, arguments.commit, arguments.cases, arguments.set, arguments.repeat),
        "steps": partial(steps, arguments.repeat),
        **alone,
    }
    for name, example in peers.EXAMPLES.items():
        parts[name] = partial(peers.compare, example, vars(arguments)[name], arguments.set, arguments.repeat)
    for name in arguments.only:
        parts[name]()
