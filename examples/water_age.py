"""The age of river water: a tracer that grows by one second each second, and enters at zero."""

from formlang.models import ShallowWater

import formlang as fl

base = fl.rectangle_mesh(20, 1, 1e4, 500)
ends = {"west": {"discharge": 2500, "tracers": {"age": 0}}, "east": {"elevation": 0}}
river = ShallowWater(base, depth=10, tracers=["age"], boundaries=ends)
river.velocity.interpolate([0.5, 0])

age = river.tracers["age"]
river.equations["ageing"] = -(river.depth + river.elevation) * fl.TestFunction(age) * fl.dx
river.advance(4e4)
fl.plot(age / 3600, "water_age.png", label="age (h)")

found, travel_time = age.at([6e3, 250]), 6e3 / 0.5
print(f"The water is {found:.0f} s old at 6 km, where it has travelled for {travel_time:.0f} s.")
assert abs(found / travel_time - 1) < 1e-6
