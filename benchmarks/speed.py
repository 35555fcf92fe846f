"""The speed figures of docs/performance.md. Run it on an otherwise idle machine:

ci/with-env python benchmarks/speed.py --peer-1a 'COMMAND' --peer-2b 'COMMAND'
"""

import argparse
import shlex

from timing import measure, pff, phases, with_empty_caches

QUADS = "mesh.cells=quadrilateral"
TABLES_ONLY = "output={fields=false, plots=false}"
EXAMPLES = {"1a": ["sneddon-1a"], "2b": ["sneddon-2b", "material.nu=0.49999", "adapt.levels=1"]}


def peer(commands: dict[str, str | None]) -> None:
    for name, work in EXAMPLES.items():
        print(" ".join(work))
        print("  with empty caches:", with_empty_caches(*work, QUADS))
        ours = {"all output": pff(*work, QUADS, repeat=5), "tables only": pff(*work, QUADS, TABLES_ONLY, repeat=5)}
        triangles = pff(*work, repeat=3)
        print(f"  on triangles: {triangles}; {triangles.seconds / ours['all output'].seconds:.2f} times as long")
        theirs = measure(shlex.split(command)) if (command := commands[name]) else None
        print("  the peer:", theirs or "not given")
        for kind, cost in ours.items():
            print(f"  {kind}: {cost}")
            if theirs:
                speed, memory = theirs.seconds / cost.seconds, cost.gigabytes / theirs.gigabytes
                print(f"    {speed:.1f} times as fast, in {memory:.2f} of the memory")
        print("  " + ", ".join(f"{phase} {share:.0%}" for phase, share in phases(*work, QUADS).items()))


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-1a", metavar="COMMAND", help="runs the peer on Example 1A, four adaptive levels")
    parser.add_argument("--peer-2b", metavar="COMMAND", help="runs the peer on Example 2B, ν = 0.49999, first level")
    parser.add_argument("--only", nargs="+", choices=["peer", "size", "ranks", "growth"], help="by default, all")
    arguments = parser.parse_args()
    parts = {"peer": lambda: peer({"1a": arguments.peer_1a, "2b": arguments.peer_2b})}
    for name, part in (parts | {"size": size, "ranks": ranks, "growth": growth}).items():
        if name in (arguments.only or [name]):
            part()
