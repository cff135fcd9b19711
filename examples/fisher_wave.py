"""Fisher's equation, du/dt = laplace(u) + u (1 - u): a gene spreads as the wave of Ablowitz and Zeppetella (1979)."""

import formlang as fl

mesh = fl.rectangle_mesh(60, 2, 60, 2, origin=(-20, 0))
x, t = fl.SpatialCoordinate(mesh)[0], fl.Constant(0)
exact = (1 + fl.exp(x / 6**0.5 - 5 * t / 6)) ** -2

u = fl.Function(fl.FunctionSpace(mesh, "P2"), "u").interpolate(exact)
v = fl.TestFunction(u)
F = (fl.Dt(u) - u * (1 - u)) * v * fl.dx + fl.implicit(fl.dot(fl.grad(u), fl.grad(v)) * fl.dx)
ends = fl.DirichletBC(u, exact, ["west", "east"])
fl.TimeStepper(F, u, scheme="ars443", dt=0.1, time=t, bcs=ends).advance(5)
fl.plot(u, "fisher_wave.png", title="From x = 0, after 5 time units")

error = abs(u.values - u.copy().interpolate(exact).values).max()
print(f"After 5 time units the front is within {error:.1e} of the exact one.")
assert error < 1e-3
