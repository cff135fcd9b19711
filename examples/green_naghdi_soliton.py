"""A solitary wave of the Green-Naghdi equations, half as high as the water is deep, in units of that depth and of g.

The momentum is m = h u - (h^3 u_x)_x / 3, and the velocity follows from it at every stage (Le Metayer et al. 2010).
"""

import formlang as fl
from formlang import Dt, dx

mesh, t, height = fl.rectangle_mesh(180, 1, 60, 8, periodic="x"), fl.Constant(0), 0.5
speed, steepness = (1 + height) ** 0.5, (0.75 * height / (1 + height)) ** 0.5
exact = 1 + height / fl.cosh(steepness * (fl.SpatialCoordinate(mesh)[0] - 20 - speed * t)) ** 2
flow = speed * (1 - 1 / exact)

h, m, u = (fl.Function(fl.FunctionSpace(mesh, "P2"), name) for name in ("depth", "momentum", "velocity"))
h.project(exact)
m.project(exact * flow - (exact**3 * flow.dx(0)).dx(0) / 3)
a, b, c = map(fl.TestFunction, (h, m, u))

F = (Dt(h) * a - h * u * a.dx(0)) * dx
F += (Dt(m) * b - (u * m + h**2 / 2 - 2 * h**3 * u.dx(0) ** 2 / 3) * b.dx(0)) * dx
F += ((h * u - m) * c + h**3 * u.dx(0) * c.dx(0) / 3) * dx
volume = fl.assemble(h * dx)
fl.TimeStepper(F, [h, m, u], scheme="rk4", dt=0.1, time=t).advance(16)
fl.plot(h, "green_naghdi_soliton.png", title="From x = 20, after 16 time units")

error = fl.errornorm(exact, h) / fl.norm(h - 1)
print(f"After {16 * speed:.0f} depths of travel the wave errs by {error:.2%}.")
assert error < 0.005 and abs(fl.assemble(h * dx) / volume - 1) < 1e-13
