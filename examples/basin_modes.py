"""Rossby modes of a square basin: d/dt laplace(psi) + beta dpsi/dx = 0, as an eigenproblem for SciPy."""

import numpy as np
from scipy.sparse.linalg import eigs

import formlang as fl
from formlang import dot, dx, grad

width, beta = 1e6, 2e-11
space = fl.FunctionSpace(fl.rectangle_mesh(24, 24, width, width), "P2")
psi, v = fl.TrialFunction(space), fl.TestFunction(space)
coast = fl.DirichletBC(space, 0, "on_boundary")

energy = fl.assemble(dot(grad(psi), grad(v)) * dx, bcs=coast)
# With no weight, the nodes on the coast have the frequency zero.
drift = fl.assemble(beta * psi.dx(0) * v * dx, bcs=coast, weight=0)
rates, modes = eigs(drift, 8, M=energy, v0=np.ones(energy.shape[0]))
frequencies = np.sort(np.abs(rates.imag))[::-2]

gravest = fl.Function(space, "stream function")
gravest.values = modes[:, np.abs(rates).argmax()].real
fl.plot(
    gravest / max(map(abs, gravest.extremes())), "basin_modes.png", title="The gravest mode", label="stream function"
)

print("The periods are", np.round(2 * np.pi / frequencies / 86400, 2), "days.")
# Longuet-Higgins (1964), for the modes (1, 1), (1, 2), (2, 1) and (2, 2).
assert np.allclose(frequencies, beta * width / (2 * np.pi * np.sqrt([2, 5, 5, 8])), rtol=2e-3, atol=0)
