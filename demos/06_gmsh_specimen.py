# %% [markdown]
# # Your own specimen, from Gmsh
#
# A strip with a hole is pulled until it breaks. The physical groups of the mesh name its boundaries.

# %%
import gmsh

from pff_firedrake import Case, run

gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
shapes = gmsh.model.occ
shapes.cut([(2, shapes.addRectangle(-10, -4, 0, 20, 8))], [(2, shapes.addDisk(0, 0, 0, 2, 2))])
shapes.synchronize()
for name, x in {"clamp": -10, "grip": 10}.items():
    ((_, edge),) = gmsh.model.getEntitiesInBoundingBox(x - 0.1, -5, -1, x + 0.1, 5, 1, dim=1)
    gmsh.model.addPhysicalGroup(1, [edge], name=name)
gmsh.model.addPhysicalGroup(2, [1], name="strip")
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
gmsh.model.mesh.generate(2)
gmsh.write("strip.msh")
gmsh.finalize()

# %% [markdown]
# The units are N, mm and MPa. There is no initial crack, and `min_size` refines wherever one appears.

# %%
case = Case(
    formulation="primal",
    mesh={"file": "strip.msh"},
    material={"E": 3000, "nu": 0.35, "Gc": 0.4},
    phase_field={"length": 0.4, "model": "AT1"},
    boundary=[
        {"on": "clamp", "displacement": [0, 0]},
        {"on": "grip", "displacement": ["0.015 * t", 0]},
    ],
    load={"steps": 14},
    adapt={"min_size": 0.15},
)
result = run(case)
result.plot("phi")

# %%
force = result.table.reaction_grip_x
print(f"the strip breaks at {force.max():.0f} N per mm of thickness")
figure = result.plot("curve")
figure.savefig("gmsh-specimen.png", dpi=150)
figure

# %% [markdown]
# As a file, the same case runs with `pff run strip.toml`, also under `mpiexec`.

# %%
print(case.to_toml())
