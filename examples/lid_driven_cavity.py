"""Steady Navier-Stokes flow under a sliding lid at Re = 1000, in Taylor-Hood elements."""

import formlang as fl
from formlang import div, dot, dx, grad, inner

mesh = fl.graded_rectangle_mesh(lambda x, y: 0.004 + 0.4 * x * (1 - x) * y * (1 - y), 1, 1)
u = fl.Function(fl.FunctionSpace(mesh, "P2", components=2), "velocity")
p = fl.Function(fl.FunctionSpace(mesh, "P1"), "pressure")
v, q, viscosity = fl.TestFunction(u), fl.TestFunction(p), fl.Constant(1)

F = (viscosity * inner(grad(u), grad(v)) + dot(dot(grad(u), u), v) - p * div(v) - q * div(u)) * dx(degree=5)
# The later condition holds in the corners.
walls = [fl.DirichletBC(u, [1, 0], "north"), fl.DirichletBC(u, 0, ["west", "south", "east"])]
solver = fl.Solver(F, [u, p], walls, nullspace=p)
for reynolds in (100, 400, 1000):
    viscosity.assign(1 / reynolds)
    solver.solve()

psi = fl.Function(fl.FunctionSpace(mesh, "P2"), "stream function")
w = fl.TestFunction(psi)
fl.solve(dot(fl.curl(psi) - u, fl.curl(w)) * dx, psi, fl.DirichletBC(psi, 0, "on_boundary"))
fl.plot(u, "lid_driven_cavity.png", title="Re = 1000")

strength, backflow = -psi.at([0.5308, 0.5652]), -u.at([0.5, 0.1717])[0]
print(f"The vortex carries {strength:.4f}, and the return flow reaches {backflow:.4f}.")
# Botella and Peyret (1998).
assert abs(strength / 0.1189366 - 1) < 0.005 and abs(backflow / 0.3885698 - 1) < 0.005
