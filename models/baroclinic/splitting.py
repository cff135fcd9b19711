"""The split IMEX Runge-Kutta step of Comblen et al. (2010), conservative and consistent on the moving mesh.

Velocities and the elevation are stepped through their tendencies, and tracers through their content. In each
stage the 2D mode is solved first. The elevation is then recomputed from the fluxes, and tracers are carried by
the blend of stages that gives the same transport, so both hold to round-off at any solver tolerance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import (
    IMEX,
    Assembler,
    Constant,
    Form,
    FormError,
    Function,
    InputError,
    Solver,
    TestFunction,
    dP,
    dx,
    equation,
    inner,
    replace,
)
from . import momentum
from .flow import Flow


class Weights:
    """A scheme's weights, by stage: stage 0 is the start of the step, and the last one its end."""

    def __init__(self, scheme: Any) -> None:
        halves = (scheme.explicit, scheme.implicit) if isinstance(scheme, IMEX) else ()
        if not (
            halves
            and all(
                np.array_equal(half.a[-1], half.b) and half.a.diagonal(k)[1 + k :].all()
                for half, k in zip(halves, (-1, 0))
            )
            and not scheme.implicit.a[:, 0].any()
        ):
            raise InputError("Baroclinic needs an IMEX scheme that is built like 'ars222' and 'ars443'.")
        self.explicit, self.implicit, self.times = scheme.explicit.a, scheme.implicit.a, scheme.implicit.c
        self.count = len(self.times) - 1
        #: Row j blends implicit stages 1, 2, ... into what explicit stage j must use for the same sum.
        self.to_explicit = np.tril(np.linalg.solve(self.explicit[1:, :-1], self.implicit[1:, 1:]))
        self.to_implicit = np.tril(np.linalg.inv(self.to_explicit))


class Track:
    """The start value and the rates of one stepped quantity."""

    def __init__(self, start: Function, weights: Weights) -> None:
        self.start, self._weights = start, weights
        #: All of a stage's value but its own implicit terms.
        self.known = Function(start.space, f"known {start.name}")
        self.explicit = [Function(start.space, f"rate of {start.name}") for _ in range(weights.count)]
        self.implicit = [Function(start.space) for _ in range(weights.count - 1)]

    def predict(self, stage: int, dt: float) -> None:
        """Sum the earlier stages into `known`."""
        explicit = zip(dt * self._weights.explicit[stage, :stage], self.explicit)
        implicit = zip(dt * self._weights.implicit[stage, 1:stage], self.implicit)
        self.known.assign_sum([(1, self.start), *explicit, *implicit])

    def deduce(self, stage: int, dt: float, solved: Function) -> None:
        """Keep a stage's implicit rate, if a later stage needs it."""
        if stage < self._weights.count:
            scale = 1 / (dt * self._weights.implicit[stage, stage])
            self.implicit[stage - 1].assign_sum([(scale, solved), (-scale, self.known)])


def terms_of(form: Form, unknown: Function, implicit: bool | None = None) -> Form:
    """The terms of one unknown's equation: all, or those of one half of the scheme."""
    return equation(form, [TestFunction(unknown)]).part(implicit=implicit)


def retested(form: Form, unknown: Function, other: Function) -> Form:
    """Terms of one unknown's equation, as terms of another's."""
    return replace(form, {TestFunction(unknown): TestFunction(other)})


def mass(value: Any, unknown: Function) -> Form:
    """The value against the unknown's test function."""
    return inner(value, TestFunction(unknown)) * dx


def stiff_terms(form: Form, flow: Flow) -> Form:
    """The implicit terms of the 3D velocity that have no 2D half of their own, such as the bed's drag."""
    stiff = terms_of(form, flow.velocity, True)
    return stiff.without(*(name for name in stiff.terms if TestFunction(flow.mean_velocity) in form.terms[name].tests))


class SurfaceStages:
    """The 2D mode, forced by the depth mean of the 3D terms.

    Its waves are solved with the last stage's friction, the depth mean of the stiff terms. The columns then put their
    own in its place (Douglas' splitting). So U loses just what the bed takes from u, at any step.
    """

    def __init__(
        self, flow: Flow, form: Form, acceleration: Function, weights: Weights, weight: Constant, tolerance: float
    ) -> None:
        self.flow, self.weights = flow, weights
        u, eta = flow.mean_velocity, flow.elevation
        self.velocity, self.elevation = Track(u.copy(), weights), Track(flow.start_elevation, weights)
        self._solved = solved = flow.barotropic.like("solved")
        self._history = [flow.barotropic.like("stage") for _ in range(weights.count)]
        self._rates = rate, own_rate, rise = Function(u.space), Function(u.space), Function(eta.space)

        self._friction = friction = Function(u.space, "friction")
        stiff = retested(stiff_terms(form, flow), flow.velocity, friction)
        self._find_friction = Solver(mass(flow.column * friction, friction) + stiff, friction, name="mean friction")
        self._mean = Solver(mass(flow.column * u, u) - mass(flow.velocity, u), u, name="depth mean")

        forcing = mass(flow.column * rate, rate) - mass(acceleration, rate)
        forcing += mass(flow.still_depth * own_rate, own_rate) + retested(terms_of(form, u, False), u, own_rate)
        forcing += mass(rise, rise) + retested(terms_of(form, eta, False), eta, rise)
        self._force = Solver(forcing, self._rates, name="2D forcing")

        at_solution: dict[Any, Any] = {u: solved.velocity, eta: solved.elevation}
        waves = [replace(terms_of(form, unknown, True), at_solution) for unknown in (u, eta)]
        system = mass(flow.still_depth * (solved.velocity - self.velocity.known - weight * friction), solved.velocity)
        system += mass(solved.elevation - self.elevation.known, solved.elevation)
        system += weight * (retested(waves[0], u, solved.velocity) + retested(waves[1], eta, solved.elevation))
        self.waves = Solver(
            system, [solved.velocity, solved.elevation], method="krylov", tolerance=tolerance, name="2D mode"
        )
        self._wave_rises = [Function(eta.space) for _ in range(weights.count)]
        self._wave_rise = Function(eta.space)
        recomputed = mass(self._wave_rise, self._wave_rise) + retested(waves[1], eta, self._wave_rise)
        self._recompute = Solver(recomputed, self._wave_rise, name="elevation from the fluxes")

    def force(self, stage: int) -> None:
        """Take the explicit rates of a stage."""
        if not stage:
            self._find_friction.solve()
        self._force.solve()
        self.velocity.explicit[stage].assign_sum([(1, self._rates[0]), (1, self._rates[1])])
        self.elevation.explicit[stage].assign(self._rates[2])

    def solve(self, stage: int, dt: float) -> None:
        """Solve a stage, and set the flow that carries the tracers to it. The mesh stays where it is."""
        flow, solved, times = self.flow, self._solved, self.weights.times
        stretch = times[stage] / times[stage - 1] if stage > 1 else 1.0
        for track, guess, last in (
            (self.velocity, solved.velocity, flow.mean_velocity),
            (self.elevation, solved.elevation, flow.elevation),
        ):
            track.predict(stage, dt)
            guess.assign_sum([(stretch, last), (1 - stretch, track.start)])
        self.waves.solve()
        self._recompute.solve()
        self._wave_rises[stage - 1].assign(self._wave_rise)
        for kept, field in zip(
            self._history[stage - 1].fields, [solved.velocity, solved.elevation, *flow.barotropic.outside]
        ):
            kept.assign(field)
        blend = self.weights.to_explicit[stage - 1, :stage]
        for index, field in enumerate(flow.carrying.fields):
            field.assign_sum(zip(blend, (mode.fields[index] for mode in self._history)))
        flow.rising.assign_sum([(1, self.elevation.explicit[stage - 1]), *zip(blend, self._wave_rises)])

    def move(self, stage: int, dt: float) -> None:
        """Make the solved stage the state, which moves the mesh."""
        flow, weight = self.flow, dt * self.weights.implicit[stage, stage]
        flow.mean_velocity.assign(self._solved.velocity)
        flow.frictionless_mean.assign_sum([(1, self._solved.velocity), (-weight, self._friction)])
        flow.elevation.assign_sum([(1, self.elevation.known), (weight, self._wave_rise)])
        if stage < self.weights.count:
            self.elevation.implicit[stage - 1].assign(self._wave_rise)

    def take_depth_mean(self) -> None:
        """Set U from the 3D velocity."""
        self._mean.solve()

    def deduce(self, stage: int, dt: float) -> None:
        """Take U and the friction from the solved columns, and keep the stage's implicit rate."""
        flow, rate = self.flow, 1 / (dt * self.weights.implicit[stage, stage])
        self.take_depth_mean()
        self._friction.assign_sum([(rate, flow.mean_velocity), (-rate, flow.frictionless_mean)])
        self.velocity.deduce(stage, dt, flow.mean_velocity)


class MomentumStages:
    """The 3D velocity: explicit terms with the inverse mass in one pass, then a solve for each column."""

    def __init__(self, flow: Flow, form: Form, weights: Weights, weight: Constant) -> None:
        self.flow, u = flow, flow.velocity
        self.track = Track(flow.start_velocity, weights)
        # The solver writes the last stage's rate, and earlier stages keep a copy.
        self.acceleration = rate = self.track.explicit[-1]
        self._accelerate = Solver(
            mass(rate, rate) + retested(terms_of(form, u, False), u, rate), rate, name="explicit momentum"
        )
        system = mass(u - self.track.known, u) + weight * terms_of(form, u, True) + momentum.depth_mean_constraint(flow)
        system += weight * retested(stiff_terms(form, flow), u, flow.multiplier)
        self._columns = Solver(system, [u, flow.multiplier], name="implicit momentum")

    def force(self, stage: int) -> None:
        """Take the explicit rate of a stage."""
        self._accelerate.solve()
        if self.track.explicit[stage] is not self.acceleration:
            self.track.explicit[stage].assign(self.acceleration)

    def solve(self) -> None:
        """Solve the predicted stage on the moved mesh."""
        self.flow.multiplier.assign_sum([])
        self._columns.solve()

    def deduce(self, stage: int, dt: float) -> None:
        """Keep the solved stage's implicit rate."""
        self.track.deduce(stage, dt, self.flow.velocity)


class TracerStages:
    """One tracer, whose content is what the scheme steps."""

    def __init__(self, tracer: Function, form: Form, weights: Weights, weight: Constant) -> None:
        self.tracer, self.start = tracer, tracer.copy()
        self.track = Track(Function(tracer.space, f"content of {tracer.name}"), weights)
        self._content = Assembler(mass(tracer, tracer), name="tracer content")
        self._rate = Assembler(-terms_of(form, tracer, False), name="explicit tracer")
        system = (
            mass(tracer, tracer) - self.track.known * TestFunction(tracer) * dP + weight * terms_of(form, tracer, True)
        )
        self._columns = Solver(system, tracer, name="implicit tracer")

    def begin(self) -> None:
        """Take the content at the start of the step."""
        self._content(self.track.start)

    def force(self, stage: int) -> None:
        """Take the explicit rate of a stage."""
        self._rate(self.track.explicit[stage])

    def solve(self) -> None:
        """Solve the predicted stage on the moved mesh."""
        self._columns.solve()

    def deduce(self, stage: int, dt: float) -> None:
        """Keep the solved stage's implicit rate."""
        if stage <= len(self.track.implicit):
            self.track.deduce(stage, dt, self._content(self.track.implicit[stage - 1]))


def check_tests(form: Form, unknowns: Sequence[Function]) -> None:
    """Refuse a term that belongs to none of the model's equations."""
    for name, term in form.terms.items():
        strangers = [test for test in term.tests if test.unknown not in unknowns]
        if strangers or not term.tests:
            raise FormError(
                f"term {name!r} has {strangers[0] if strangers else 'no test function'}, so it belongs to no equation. "
                f"Multiply it by the TestFunction of one of {list(unknowns)}."
            )
