"""Nutrient, phytoplankton, zooplankton and detritus (NPZD) in SLIM, in a lake that the wind stirs.

The nutrient is taken up in seconds once it runs low, while a step lasts minutes. As reactions, such stiff sources
keep every field from turning negative. Detritus sinks, and the bed is an unknown too, which gives nitrogen back.
"""

from formlang.models import Baroclinic, vertical_profile

import formlang as fl

DAY = 86400
base = fl.rectangle_mesh(4, 2, 4e4, 2e4)
x, y = fl.SpatialCoordinate(base)
lake = Baroclinic(
    base,
    depth=15 + x / 4e3,
    layers=6,
    tracers=list("NPZD"),
    wind_stress=(0.05, 0),
    vertical_viscosity=1e-2,
    vertical_diffusivity=1e-4,
)
N, P, Z, D = lake.tracers.values()  # In mmol N / m3.
N.interpolate(4)
P.interpolate(fl.conditional(x < 2e4, 1, 0))
Z.interpolate(0.2)

light = fl.exp(fl.height(lake.mesh) / 10)
lake.equations["uptake"] = fl.reaction(4 / DAY * light * N / (1e-3 + N) * P, N, P)
lake.equations["grazing"] = fl.reaction(1 / DAY * P**2 / (1 + P**2) * Z, P, {Z: 0.7, D: 0.3})
lake.equations["death of P"] = fl.reaction(0.1 / DAY * P, P, D)
lake.equations["death of Z"] = fl.reaction(0.2 / DAY * Z**2, Z, D)
lake.equations["decay"] = fl.reaction(0.1 / DAY * D, D, N)

bed = fl.Function(fl.FunctionSpace(base, "P1DG"), "bed")  # In mmol N / m2.
n, d, b = (fl.TestFunction(field) for field in (N, D, bed))
up, sinking = fl.FacetNormal(lake.mesh)[2], 2 / DAY
lake.equations["bed"] = fl.Dt(bed) * b * fl.dx
lake.equations["sinking"] = fl.implicit(sinking * (D * fl.dz(d) * fl.dx - D("-") * fl.jump(d) * up("+") * fl.dS_h))
lake.equations["exchange"] = fl.implicit((sinking * D * (b - d) + 0.05 / DAY * bed * (n - b)) * up * fl.ds_b)
lake.limit(bed)


def nitrogen() -> float:
    return sum(budget.content for name, budget in lake.budgets().items() if name != "volume")


start, least = nitrogen(), 0.0
while lake.t < 3 * DAY:
    lake.step(3 * DAY)
    least = min(least, *(field.extremes()[0] for field in (N, P, Z, D, bed)))

vertical_profile(lake, P, (5e3, 1e4)).plot("plankton.png")

drift, left = abs(nitrogen() / start - 1), N.at([5e3, 1e4, -1])
print(f"In {lake.steps} steps the nitrogen drifts by {drift:.0e}, and the least value is {least:g}.")
print(f"Near the surface, the bloom has drawn the nutrient down to {left:.1e}.")
assert drift < 1e-12 and least == 0 and left < 1e-2
