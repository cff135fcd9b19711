"""Quasi-geostrophic flow in a channel. A Rossby wave of any height solves it, and drifts west unchanged."""

import formlang as fl
from formlang import dot, dS, dx, grad, jump, pi

mesh, t = fl.rectangle_mesh(48, 24, 2, 1, periodic="x"), fl.Constant(0)
x, y = fl.SpatialCoordinate(mesh)
beta, stretching, k = 10, 4, 2 * pi  # The second is one over the deformation radius squared.
squared = k**2 + pi**2 + stretching
exact = 0.05 * fl.sin(pi * y) * fl.sin(k * (x + beta / squared * t))

q = fl.Function(fl.FunctionSpace(mesh, "P1DG"), "potential vorticity").project(beta * y - squared * exact)
psi = fl.Function(fl.FunctionSpace(mesh, "P2"), "stream function")
v, w, u = fl.TestFunction(q), fl.TestFunction(psi), fl.perp(grad(psi))
un = dot(u, fl.FacetNormal(mesh))

F = (fl.Dt(q) * v - q * dot(u, grad(v))) * dx + fl.plus(un) * fl.upwind(q, fl.plus(un)) * jump(v) * dS
# With no time derivative, this equation holds at every stage.
F += (dot(grad(psi), grad(w)) + (stretching * psi + q - beta * y) * w) * dx
total = fl.assemble(q * dx)
fl.TimeStepper(F, [q, psi], scheme="ssprk3", dt=0.02, time=t, bcs=fl.DirichletBC(psi, 0, "on_boundary")).advance(2)
fl.plot(q, "quasi_geostrophy.png", title="A Rossby wave")

error = fl.errornorm(exact, psi) / fl.norm(psi)
print(f"At t = 2 the stream function errs by {error:.2%}.")
assert error < 0.005 and abs(fl.assemble(q * dx) / total - 1) < 1e-13
