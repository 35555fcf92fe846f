# %% [markdown]
# # A cavity with surface tension
#
# A spherical cavity in a gel is inflated. Its wall stores the energy γ per deformed area, which is an energy on a
# boundary. The pressure passes a peak, so we prescribe the cavity's volume. The pressure is then a scalar unknown.

# %%
import firedrake as fd
import numpy as np

from pff_firedrake import Case, register_term, run


@register_term("cavity")
def cavity(model, tension, stretch):
    normal = fd.FacetNormal(model.mesh)
    area = fd.cofac(fd.Identity(3) + model.displacement_gradient) * fd.as_vector([*normal, 0])  # by Nanson's formula
    model.add_energy(tension * fd.sqrt(fd.dot(area, area)), on=1)

    # By Gauss's theorem, each piece of the wall encloses a cone with its tip at the centre.
    before, after = -fd.dot(model.x, normal) / 3, -fd.dot(fd.as_vector([*(model.x + model.u), 0]), area) / 3
    model.add_energy(-model.scalar("pressure") * (after - stretch**3 * before), on=1)


# %% [markdown]
# The mesh is a quarter of a ring with the radii 1 and 4, and its side 1 is the wall. Rotated, it is half of the body.

# %%
mesh, outer, tension = fd.UnitSquareMesh(10, 20), 4, 0.3
s, angle = mesh.coordinates.dat.data_ro.T * [[1], [np.pi / 2]]
mesh.coordinates.dat.data[:] = (outer**s)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]).round(14)
case = Case(
    geometry="axisymmetric",
    mesh=mesh,
    material={"model": "neo-hookean", "mu": 1, "nu": 0.5, "Gc": 1e6},
    phase_field={"length": 2, "model": "AT1"},
    term=[{"name": "cavity", "parameters": {"tension": tension, "stretch": "1 + t"}}],
    boundary=[{"on": 3, "displacement": {"y": 0}}],
    load={"times": [0, {"to": 3, "steps": 15}]},
)
table = run(case).table

# %% [markdown]
# With the stretches λ_a and λ_b of the two walls, the pressure is μ(f(λ_a) − f(λ_b)) + 2γ/λ_a, where
# f = 5/2 − 2/λ − 1/(2λ⁴).

# %%
table["stretch"] = inner = 1 + table.time
f_a, f_b = (5 / 2 - 2 / one - 1 / (2 * one**4) for one in (inner, np.cbrt(1 + (inner**3 - 1) / outer**3)))
table["exact"] = f_a - f_b + 2 * tension / inner
error = abs(table.scalar_pressure / table.exact - 1).max()
print(f"the pressure is within {error:.2%} of the closed form")
axes = table.plot(x="stretch", y=["scalar_pressure", "exact"], style=["o", "-"], ylabel="pressure over μ")
axes.figure.savefig("surface-tension.png", dpi=150)
