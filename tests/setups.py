"""Random ordinary set-ups of each model, which can be built in another datum, frame, numbering or scale.

A keyword that is off is a Constant of zero, so that the set-ups of one `Style` share their kernels.
"""

from dataclasses import dataclass, field

import numpy as np
from formlang.models import Baroclinic, NonHydrostatic, ShallowWater

import formlang as fl
from formlang import models

G = 9.81


@dataclass(frozen=True)
class Style:
    """What decides a set-up's kernels."""

    name: str
    model: type
    #: None for a closed basin, or what the east end gives. The west end is then a river.
    east: str | None = None
    keywords: dict = field(default_factory=dict)


STYLES = [
    Style("explicit-2d", ShallowWater),
    Style("explicit-2d-tide", ShallowWater, "elevation"),
    Style("implicit-2d-radiation", ShallowWater, "radiation", {"scheme": "dirk22"}),
    Style("slim", Baroclinic),
    Style("slim-tide", Baroclinic, "elevation"),
    Style("non-hydrostatic", NonHydrostatic),
    Style("imex-2d-tide", ShallowWater, "elevation", {"scheme": "ars222"}),
    Style("drying-2d-tide", ShallowWater, "elevation", {"wetting_drying": True}),
    Style("continuous-2d", ShallowWater, None, {"pair": "P1NC-P1", "scheme": "crank-nicolson"}),
    Style("slim-closure", Baroclinic, None, {"closure": models.pacanowski_philander}),
    Style("slim-radiation", Baroclinic, "radiation", {"closure": models.munk_anderson}),
    Style("non-hydrostatic-tide", NonHydrostatic, "elevation"),
]


class SetUp:
    """Depths of 1 to 5,000 m, cells of 10 m to 50 km, and any mix of forcing, friction and stratification."""

    def __init__(self, style, seed, forced=True):
        self.style, self.random = style, np.random.default_rng([seed, *style.name.encode()])
        random, draw = self.random, self._draw
        self.depth = draw(1, 5000)
        self.cell = draw(max(10, 2 * self.depth), 5e4)
        self.counts = int(random.integers(4, 8)), int(random.integers(2, 4))
        self.length, self.celerity = self.counts[0] * self.cell, (G * self.depth) ** 0.5
        crossing = self.length / self.celerity
        self.end = crossing * draw(2, 12)
        height = min(2, 0.1 * self.depth)
        self.wave = draw(0.01, 1, off=0.4 * forced) * height
        self.current = draw(0.01, 1, off=0.6) * min(1, 0.1 * self.celerity)
        self.coriolis = draw(2e-5, 1.4e-4, off=0.3)
        self.viscosity = (
            draw(1e-4, 1e-2, off=0.4 * (style.model is not NonHydrostatic)) * self.cell * min(3, self.celerity)
        )
        self.vertical_viscosity, self.vertical_diffusivity = draw(1e-4, 1e-1), draw(1e-6, 1e-2, off=0.3)
        drags = {"linear_drag": draw(1e-6, 1e-3), "quadratic_drag": draw(1e-3, 1e-2), "manning": draw(0.015, 0.05)}
        self.drags = {name: value * (random.random() < 0.4) for name, value in drags.items()}
        self.contrast = draw(0.1, 10, off=0.4) * forced
        self.wind = min(draw(0.02, 1.5, off=0.3), height * 1025 * G * self.depth / self.length) * forced
        self.pressure, self.potential = (draw(0.01, 0.2, off=0.7) * height * forced for _ in range(2))
        self.tide, self.period = (
            draw(0.05, 1) * height,
            max(44714 if random.random() < 0.5 else 0, crossing * draw(2, 20)),
        )
        self.river = draw(0.01, 1, off=0.3) * min(1, 0.05 * self.celerity)
        self.angles, self.layers = random.uniform(0, 2 * np.pi, 4), int(random.integers(3, 9))
        self.shake = random.uniform(-0.2, 0.2, ((self.counts[0] + 1) * (self.counts[1] + 1), 2))

    def _draw(self, low, high, off=0.0):
        value = float(np.exp(self.random.uniform(np.log(low), np.log(high))))
        return value * (self.random.random() >= off)

    def _mesh(self, turn, shuffled, scale, neighbour):
        width = self.counts[1] * self.cell
        box = fl.rectangle_mesh(*self.counts, self.length, width)
        inside = ((box.points > 0) & (box.points < 0.999 * np.array([self.length, width]))).all(1, keepdims=True)
        points, triangles = box.points + inside * self.shake * self.cell, box.triangles
        self.places = points[triangles].mean(1)
        if neighbour:
            pond = fl.rectangle_mesh(2, 2, 2 * self.cell, 2 * self.cell, origin=(0, -4 * self.cell))
            points, triangles = np.vstack([points, pond.points]), np.vstack([triangles, pond.triangles + len(points)])
        random = np.random.default_rng(0)
        numbers = random.permutation(len(points)) if shuffled else np.arange(len(points))
        triangles = numbers[np.roll(random.permutation(triangles), 1, 1)[:, ::-1] if shuffled else triangles]
        tags = {side: numbers[box.tags[side]] for side in ("west", "east")}
        return fl.Mesh(scale * points[np.argsort(numbers)] @ turn.T, triangles, boundary=tags)

    def build(self, *, datum=0.0, angle=0.0, shuffled=False, scale=1.0, neighbour=False, **keywords):
        """`scale` multiplies every length, and its root every time, so that Froude numbers stay as they are."""
        self._turn = turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        self._scale, self._datum, slow, C = scale, datum, scale**0.5, fl.Constant
        base, time, style = self._mesh(turn, shuffled, scale, neighbour), C(0.0), self.style
        x, y = fl.dot(C(turn.T / (scale * self.length)), fl.SpatialCoordinate(base))
        apart = fl.conditional(y < -self.cell / self.length, 1, 0)
        bed = self.depth * scale * (1 + 0.3 * fl.sin(4 * x + self.angles[0]) * fl.cos(3 * y + self.angles[1]))
        phase = C(2 * np.pi / (self.period * slow)) * time
        keywords = {
            "depth": bed - datum,
            "time": time,
            "tracers": ["S"],
            "coriolis": C(self.coriolis / slow),
            "viscosity": C(self.viscosity * scale * slow),
            "wind_stress": C(turn @ [np.cos(self.angles[2]), np.sin(self.angles[2])] * self.wind * scale),
            "air_pressure": C(1025 * G * self.pressure * scale) * x,
            "tidal_potential": C(self.potential * scale) * y * fl.sin(phase),
            "linear_drag": C(self.drags["linear_drag"] / slow),
            "quadratic_drag": C(self.drags["quadratic_drag"]),
            "manning": C(self.drags["manning"] * scale ** (1 / 6)),
            **style.keywords,
            **keywords,
        }
        if style.east:
            flow = self.river * self.depth * self.counts[1] * self.cell * scale**2.5
            level = C(datum) + C(self.tide * scale) * fl.sin(phase)
            keywords["boundaries"] = {
                "west": {"discharge": C(flow) * fl.tanh(time / C(self.end * slow / 5)), "tracers": {"S": 0}},
                "east": {"elevation": level, "tracers": {"S": 1}} if style.east == "elevation" else {"radiation": True},
            }
        if style.model is not ShallowWater:
            contrast, mixing = C(self.contrast), scale * slow
            keywords |= {"layers": self.layers, "density": lambda S: contrast * S}
            keywords["vertical_viscosity"] = C(self.vertical_viscosity * mixing)
            keywords["vertical_diffusivity"] = C(self.vertical_diffusivity * mixing)
            if closure := keywords.pop("closure", None):
                keywords["vertical_viscosity"] = closure()
        sea = style.model(base, **keywords)
        wave = self.wave * scale * fl.cos(fl.pi * x)
        sea.elevation.interpolate(datum + wave + apart * 0.05 * self.depth * scale)
        along = self.current * slow * fl.sin(fl.pi * x)
        sea.velocity.interpolate([along * turn[0, 0], along * turn[1, 0], 0][: sea.velocity.shape[0]])
        layered = 1 - 2 * fl.LayerFraction(sea.mesh) if sea.mesh.extruded else 0
        sea.tracers["S"].interpolate((1 + fl.tanh(6 * x - 3 + layered)) / 2 * (1 + 2 * apart))
        return sea

    def read(self, sea):
        """The fields in the middle of the first basin's triangles, as the plain set-up of the last `build` has them."""
        places = self._scale * self.places @ self._turn.T
        level = sea.elevation.at(places)
        if sea.mesh.extruded:
            top, bed = sea.mesh.elevation.at(places), -sea.depth.at(places)
            shares = (np.arange(self.layers) + 0.5) / self.layers
            places = np.vstack([np.c_[places, bed + share * (top - bed)] for share in shares])
        velocity = sea.velocity.at(places)[:, :2] @ self._turn / self._scale**0.5
        return {
            "velocity": velocity,
            "elevation": (level - self._datum) / self._scale,
            "S": sea.tracers["S"].at(places),
        }

    def step_error(self, **keywords):
        """The automatic step's velocity against that of steps five times shorter, and within the waves' explicit limit.

        It is the largest root mean square difference at four times, over the largest speed of the four. The steps and
        the tracer's excursion from [0, 1] come with it.
        """
        times = self.end * np.arange(1, 5) / 4
        sea = self.build(**keywords)
        got = [sea.advance(t) or self.read(sea)["velocity"] for t in times]
        low, high = sea.tracers["S"].extremes()
        fine = self.build(dt=min(self.end / sea.steps / 5, self.cell / self.celerity / 10), **keywords)
        right = [fine.advance(t) or self.read(fine)["velocity"] for t in times]
        size = max(np.linalg.norm(u) for u in right)
        error = max(np.linalg.norm(a - b) for a, b in zip(got, right)) / max(size, 1e-9 * self.celerity)
        return float(error), sea.steps, max(-low, high - 1, 0.0)
