"""Sediment added to SLIM: it settles until mixing holds it in an exponential profile."""

from formlang.models import Baroclinic, vertical_profile

import formlang as fl

DEPTH, SETTLING, MIXING = 10.0, 2e-3, 1e-2
base = fl.rectangle_mesh(2, 2, 1e5, 1e5)
ocean = Baroclinic(base, depth=DEPTH, layers=20, tracers=["sediment"], vertical_diffusivity=MIXING, dt=500)

c = ocean.tracers["sediment"].interpolate(1)
v, up = fl.TestFunction(c), fl.FacetNormal(ocean.mesh)("+")[2]
# Between layers the sediment comes from the upper prism, which is the "-" side.
ocean.equations["settling"] = fl.implicit(SETTLING * (c * fl.dz(v) * fl.dx - c("-") * fl.jump(v) * up * fl.dS_h))
ocean.advance(3e4)
vertical_profile(ocean, c, ocean.base.points.mean(0)).plot("settling_sediment.png")

peclet = SETTLING * DEPTH / MIXING
exact = peclet * fl.exp(-peclet * fl.LayerFraction(ocean.mesh)) / (1 - fl.exp(-peclet))
error = (fl.assemble((c - exact) ** 2 * fl.dx(degree=4)) / fl.assemble(exact**2 * fl.dx)) ** 0.5
print(f"The profile is within {error:.1e} of the exact one.")
assert error < 2e-3
