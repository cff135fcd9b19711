"""Means in time, over every step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import Constant, Expression, Function, FunctionSpace, InputError, Interpolator, as_expression
from .coefficients import is_layered
from .keywords import is_closure
from .parts import Part


class TimeMean(Part):
    """The mean of a scalar in an ocean model, by the trapezoidal rule. Checkpoints hold it under its `name`.

    A function of the model, such as `lambda model: model.vertical_velocity`, is called after each step, to bring what
    it gives up to date.
    """

    def __init__(self, model: Any, value: Expression | Callable[[Any], Expression], name: str) -> None:
        given: Any = value
        self._refresh: Callable[[], Any] = partial(given, model) if is_closure(given) else lambda: given
        expression = as_expression(self._refresh())
        if getattr(expression, "shape", ()):
            raise InputError(f"a time mean is of a scalar, not {value!r}. Take one component.")
        layered = is_layered(expression)
        degree = max(1, model.velocity.space.degree)
        space = FunctionSpace(
            model.mesh if layered else model.base, f"P{degree}DG", vertical=f"L{degree}DG" if layered else None
        )
        self._sum, self._span = Function(space, f"time integral of {name}"), Constant(0.0, f"time span of {name}")
        self._sample, self._is_sampled = Interpolator(expression, Function(space, name)), False
        #: The mean as it was when `take` was last called.
        self.field = Function(space, name)
        self.kept = [self._sum, self._span]
        model.attach(self)

    def take(self) -> Function:
        """The mean since it was made or last taken, after which it starts again. Over no time it is NaN."""
        self.field.assign_sum([(1 / float(self._span) if float(self._span) else np.nan, self._sum)])
        self.start()
        return self.field

    def start(self) -> None:
        self._sum.assign_sum([])
        self._span.assign(0.0)
        self.resume()

    def resume(self) -> None:
        self._is_sampled = False

    def before_step(self) -> None:
        if not self._is_sampled:
            self._refresh()
            self._sample()

    def after_step(self, dt: float) -> None:
        self._sum.assign_sum([(1, self._sum), (dt / 2, self._sample.function)])
        self._refresh()
        self._sum.assign_sum([(1, self._sum), (dt / 2, self._sample())])
        self._span.assign(float(self._span) + dt)
        self._is_sampled = True
