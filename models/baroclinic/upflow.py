"""Vertical advection that is implicit only as far as the step needs (Shchepetkin 2015)."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property

from ... import (
    Assembler,
    CellVolume,
    Constant,
    Expression,
    Form,
    Function,
    FunctionSpace,
    TestFunction,
    dP,
    dS_h,
    dx,
    has_compiler,
    implicit,
    max_value,
    min_value,
    minus,
    plus,
)
from ..common.parts import Part
from ..common.step_limits import advective_factor
from . import terms
from .fields import Flow
from .rates import VERTICAL_FACTOR

#: The step leaves this share of its limit to the explicit part.
_LEFT = 0.1
#: It starts once a step is this near to its limit, and the other terms would allow one so many times as long.
_NEAR, _GAIN = 0.6, 1.5
#: That is checked at each of the first so many steps, and then once in as many.
_INTERVAL = 10


class AdaptiveUpflow(Part):
    """A flux between layers is explicit up to what the other terms leave of a prism's limit. The excess is implicit.

    That costs a fifth of a step, so it waits until vertical advection sets the step, except with drying. `rates` gives
    each prism's limit, which counts vertical advection until `is_on`, and `rate` that of the step.
    """

    def __init__(
        self,
        flow: Flow,
        tracers: Mapping[str, Function],
        rates: Callable[[], Function],
        rate: Callable[[], float],
        steps: Callable[[], int],
    ) -> None:
        self._flow, self._tracers, self._rates, self._rate, self._steps = flow, tracers, rates, rate, steps
        self.is_on, self._was_on = Constant(flow.dries, "adaptive vertical advection"), flow.dries
        self.kept, self._dt = [self.is_on], Constant(1.0, "dt")

    @property
    def margin(self) -> float:
        """What multiplies the rate of the other terms."""
        return 1 / (1 - _LEFT) if self._was_on else 1

    def has_switched(self) -> bool:
        """Whether the terms have to be built again."""
        before, self._was_on = self._was_on, bool(float(self.is_on))
        return before != self._was_on

    def before_step(self) -> None:
        if self._was_on:
            self._rates()

    def allow(self, dt: float) -> None:
        """Find the greatest explicit flux of each prism."""
        if self._was_on:
            self._dt.assign(dt)
            self._find_slowness(self._slowness)

    def after_step(self, dt: float) -> None:
        if self._was_on or (self._steps() >= _INTERVAL and self._steps() % _INTERVAL):
            return
        if dt * (whole := self._rate()) > _NEAR and has_compiler():
            self.is_on.assign(1)
            self.is_on.assign(whole > _GAIN * self._rate())

    def stepped(self, form: Form, own: Collection[str]) -> Form:
        """With the model's `own` terms of vertical advection split."""
        if not self._was_on:
            return form
        flow, excess = self._flow, Function(self._flow.scalars, "implicit layer flux")
        slow = self._explicit(flow.upflow)
        split = {"vertical advection": terms.vertical_advection(slow, flow)}
        split["vertical advection"] += implicit(terms.vertical_advection(flow.upflow - slow, flow))
        for name, c in self._tracers.items():
            whole = terms.vertical_transport(c, flow.layer_flux - excess, flow)
            split[f"vertical advection of {name}"] = whole + implicit(terms.vertical_transport(c, excess, flow))
        split = {name: term.named(name) for name, term in split.items() if name in own}
        form = form.without(*split) + sum(split.values(), Form())
        equation = (excess - flow.layer_flux + self._explicit(flow.layer_flux)) * TestFunction(excess) * dP
        return form + equation if excess in form.sources else form

    def _explicit(self, flux: Expression) -> Expression:
        return max_value(min_value(flux, 1 / self._slowness), -1 / self._slowness)

    @cached_property
    def _slowness(self) -> Function:
        return Function(FunctionSpace(self._flow.mesh, "P0", vertical="L0"), "slowness of explicit fluxes")

    @cached_property
    def _find_slowness(self) -> Assembler:
        """The flux at a prism's top acts on the one above too."""
        flow, v = self._flow, TestFunction(self._slowness)
        volume, area = CellVolume(flow.mesh), CellVolume(flow.mesh.base)
        room = max_value(1 / self._dt - self._rates(), _LEFT / self._dt)
        own = 2 * VERTICAL_FACTOR * advective_factor(flow.degree) * area / (volume * room)
        more = max_value(minus(own) - plus(own), 0) * plus(v * flow.upward) / area
        return Assembler(own * v / volume * dx(degree=2) + more * dS_h(degree=1), name="explicit vertical limit")
