# %% [markdown]
# # A step's equations in Firedrake's own solvers
#
# Each step gives out its residual forms, boundary conditions and bounds. Here we pull on a notched square, and solve
# its last step again by hand: u and φ in turn, with the bound on φ in SNES `vinewtonrsls`.

# %%
import firedrake as fd
import matplotlib.pyplot as plt

from pff_firedrake import Case, steps

case = Case(
    formulation="primal",
    mesh={"box": [[0, 0], [1, 1]], "size": 0.05, "slits": [[[0, 0.5], [0.5, 0.5]]]},
    material={"E": 210, "nu": 0.3, "Gc": 2.7e-3},
    phase_field={"length": 0.1},
    boundary=[{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "displacement": {"y": "1e-3 * t"}}],
    load={"times": [3, 5]},
    solver={"tolerance": 1e-8},
)
*_, step = steps(case)
u, phi = step.fields["u"], step.fields["phi"]
theirs = {"u": u.copy(deepcopy=True), "phi": phi.copy(deepcopy=True)}

# %% [markdown]
# We start afresh, from no displacement and from the phase field of the step before, which is the upper bound.

# %%
lower, upper = step.bounds("phi")
u.assign(0)
phi.assign(upper)
first_distance = fd.errornorm(theirs["phi"], phi)

direct = {"ksp_type": "preonly", "pc_type": "lu", "snes_atol": 1e-13}
equilibrium = fd.NonlinearVariationalSolver(
    fd.NonlinearVariationalProblem(step.residual("u"), u, step.bcs("u")), solver_parameters=direct
)
obstacle = fd.NonlinearVariationalSolver(
    fd.NonlinearVariationalProblem(step.residual("phi"), phi), solver_parameters=direct | {"snes_type": "vinewtonrsls"}
)
history = []
for _ in range(30):
    equilibrium.solve()
    obstacle.solve(bounds=(lower, upper))
    history.append(fd.errornorm(theirs["phi"], phi))

distances = {name: fd.errornorm(field, step.fields[name]) / fd.norm(field) for name, field in theirs.items()}
print(f"φ started {first_distance:.1e} away. Now the relative distances are {distances}.")

figure, axes = plt.subplots(layout="constrained")
axes.semilogy(range(1, 31), history, "o-")
axes.set(xlabel="pass", ylabel="distance from the package's φ")
figure.savefig("firedrake-solver.png", dpi=150)
