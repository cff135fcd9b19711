"""A mode-split model of your own: a linear sea on prisms, whose surface waves are solved on the triangles.

The wind piles the water up against a shore. It flows downwind at the top, and back along the bed.
"""

from formlang.models import Model, vertical_profile

import formlang as fl

G, DEPTH, LENGTH, VISCOSITY, STRESS = 9.81, 20.0, 2e4, 0.05, 1e-4


class WindyLake(Model):
    def __init__(self, base: fl.Mesh, layers: int) -> None:
        super().__init__(fl.extrude(base, layers, DEPTH))
        vectors = fl.FunctionSpace(base, "P1DG", components=2)
        self.elevation = eta = fl.Function(fl.FunctionSpace(base, "P1DG"), "elevation")
        self.velocity = u = fl.Function(fl.FunctionSpace(self.mesh, "P1DG", vertical="L2", components=2), "velocity")
        mean, force = fl.Function(vectors, "mean velocity"), fl.Function(vectors, "multiplier")
        q, v, w, mu = (fl.TestFunction(field) for field in (eta, u, mean, force))
        n, c = fl.FacetNormal(base), (G * DEPTH) ** 0.5

        # Each stage solves the fast unknowns first, forced by the depth mean of the slow terms.
        self.equations["fast inertia"] = fl.fast((fl.Dt(eta) * q + fl.dot(fl.Dt(mean), w)) * fl.dx)
        self.equations["slow inertia"] = fl.tendency(fl.dot(fl.Dt(u), v) * fl.dx)
        self.equations["depth mean"] = fl.implicit((fl.dot(u - mean, mu) + fl.dot(force, v)) * fl.dx)

        # Surface waves, with the values of a Riemann solver on edges and walls.
        transport = DEPTH * fl.dot(fl.avg(mean), n("+")) + c * fl.half_jump(eta)
        pressure = G * fl.avg(eta) + c * fl.dot(fl.half_jump(mean), n("+"))
        waves = -(DEPTH * fl.dot(mean, fl.grad(q)) + G * eta * fl.div(w)) * fl.dx
        waves += (transport * fl.jump(q) + pressure * fl.dot(fl.jump(w), n("+"))) * fl.dS
        waves += (G * eta + c * fl.dot(mean, n)) * fl.dot(w, n) * fl.ds
        self.equations["waves"] = fl.implicit(waves)

        # The columns. A stiff drag holds the water to the bed.
        self.equations["viscosity"] = fl.implicit(VISCOSITY * fl.dot(fl.dz(u), fl.dz(v)) * fl.dx)
        self.equations["bed"] = fl.implicit(10 * fl.dot(u, v) * fl.ds_b)
        self.equations["wind"] = -STRESS * v[0] * fl.ds_t


lake = WindyLake(fl.rectangle_mesh(10, 1, LENGTH, 2e3), layers=4)
lake.advance(4e4)

slope = (lake.elevation.at([0.75 * LENGTH, 1e3]) - lake.elevation.at([0.25 * LENGTH, 1e3])) / (LENGTH / 2)
profile = vertical_profile(lake, lake.velocity[0], (LENGTH / 2, 1e3))
profile.plot("split_modes.png")
s = 1 + profile.y / DEPTH
exact = STRESS * DEPTH / VISCOSITY * s * (3 * s - 2) / 4
error = abs(profile.values - exact).max() / exact.max()
print(f"After {lake.steps} steps the profile is within {error:.1e} of the exact parabola.")
assert error < 0.01 and abs(slope / (1.5 * STRESS / G / DEPTH) - 1) < 0.01
assert abs(lake.budgets()["elevation"].content) < 1e-12 * lake.budgets()["elevation"].scale
