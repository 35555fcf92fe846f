"""The memory of the largest rank, on a million tetrahedra with the iterative solver.

ci/with-env python benchmarks/memory.py
"""

from timing import pff

WORK = ["formulation=primal", "material.nu=0.2", "phase_field.compressible_crack=false", "solver.linear=iterative"]
WORK += ["load.steps=1", "adapt={}"]
EMPTY = ["crack.0.half_width=1", "phase_field.length=2", "crack.0.radius=4"]
LARGE = ["crack.0.half_width=0.0625", "phase_field.length=0.125", "crack.0.radius=12"]

if __name__ == "__main__":
    beyond = {}
    for ranks in (1, 8):
        pff("sneddon-3d", *WORK, *EMPTY, ranks=ranks)  # so that no form is compiled in the measured runs
        empty, large = (pff("sneddon-3d", *WORK, *size, ranks=ranks) for size in (EMPTY, LARGE))
        beyond[ranks] = large.gigabytes - empty.gigabytes
        print(f"{ranks} rank(s): {large}; an empty run: {empty}", flush=True)
    print(f"beyond an empty run's, the largest of 8 ranks needs {beyond[8] / beyond[1]:.2f} of one rank's memory")
