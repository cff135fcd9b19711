"""Groundwater flows through a checkerboard of sand and silt: u = -k grad(p) and div(u) = 0, with u in H(div)."""

import formlang as fl
from formlang import div, dot, ds, dx

mesh, sand, silt = fl.rectangle_mesh(48, 48, 1, 1), 4, 1
x, y = fl.SpatialCoordinate(mesh)
mesh.add_region("sand", fl.sin(4 * fl.pi * x) * fl.sin(4 * fl.pi * y) > 0)

u = fl.Function(fl.FunctionSpace(mesh, "RT1"), "flux")
p = fl.Function(fl.FunctionSpace(mesh, "P1DG"), "head")
v, q, n = fl.TestFunction(u), fl.TestFunction(p), fl.FacetNormal(mesh)

F = dot(u, v) / sand * dx("sand") + dot(u, v) / silt * dx(without="sand") - (p * div(v) + q * div(u)) * dx
# The head, one in the west and zero in the east, enters weakly. The flux through a wall is fixed.
fl.solve(F + dot(v, n) * ds("west"), [u, p], fl.DirichletBC(u, 0, ["south", "north"]))
fl.plot(u, "mixed_poisson.png", title="Flow through a checkerboard")

discharge = fl.assemble(dot(u, n) * ds("east"))
print(f"The discharge is {discharge:.4f}, and the divergence {fl.norm(div(u)):.0e}.")
# A checkerboard conducts as the geometric mean of its squares (Keller 1964).
assert abs(discharge / (sand * silt) ** 0.5 - 1) < 0.01 and fl.norm(div(u)) < 1e-9
