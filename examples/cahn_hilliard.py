"""A mixture separates: dc/dt = laplace(mu), with mu = c^3 - c - laplace(c). Lengths are in widths of an interface."""

import numpy as np

import formlang as fl
from formlang import dot, dx, grad

mesh, k = fl.rectangle_mesh(32, 32, 16 * np.pi, 16 * np.pi, periodic="xy"), 0.5
c, mu = (fl.Function(fl.FunctionSpace(mesh, "P2"), name) for name in ("c", "mu"))
v, w, wave = fl.TestFunction(c), fl.TestFunction(mu), fl.cos(k * fl.SpatialCoordinate(mesh)[0])
well = (1 - c**2) ** 2 / 4

F = (fl.Dt(c) * v + dot(grad(mu), grad(v))) * dx
F += ((mu - fl.diff(well, c)) * w - dot(grad(c), grad(w))) * dx(degree=8)
energy = (well + dot(grad(c), grad(c)) / 2) * dx(degree=8)
c.values = np.random.default_rng(0).uniform(-0.01, 0.01, c.values.shape)
stepper = fl.TimeStepper(F, [c, mu], scheme="dirk22", dt=0.5, tolerance=1e-8, conserved=c)

mass, first = fl.assemble(c * dx), fl.assemble(c * wave * dx)
stepper.advance(5)
growth, energies = np.log(fl.assemble(c * wave * dx) / first) / 5, []
stepper.dt = 1
for t in range(10, 70, 10):
    stepper.advance(t)
    energies.append(fl.assemble(energy))
fl.plot(c, "cahn_hilliard.png", title="t = 60")

print(f"A small wave grows at the rate {growth:.4f}, and linear theory says {k**2 * (1 - k**2):.4f}.")
assert abs(growth / (k**2 * (1 - k**2)) - 1) < 0.01
assert (np.diff(energies) < 0).all() and abs(fl.assemble(c * dx) - mass) < 1e-11
