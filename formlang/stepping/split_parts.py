"""The slow unknowns of a split step, which are stepped by value or by content, and their ties to fast ones."""

from collections.abc import Sequence
from typing import Any

import sympy

from ..errors import FormError
from ..language.algebra import inner
from ..language.forms import Form
from ..language.measures import dP
from ..language.tensors import Expression, ExpressionLike
from ..language.terminals import Constant, TestFunction
from ..language.transforms import equation, replace
from ..runtime.assembly import Assembler
from ..runtime.functions import Function
from ..solvers.solving import Solver
from .tracks import Track, Weights

#: About as many as the default tolerance gives. A step then errs by a tenth of its squared angle or less.
_STEPS_A_RADIAN = 10


def terms_of(form: Form, *unknowns: Function) -> Form:
    """The terms of some unknowns' equations."""
    return equation(form, [TestFunction(unknown) for unknown in unknowns])


def titled(work: str, unknowns: Sequence[Function]) -> str:
    """A kernel's name in a profile."""
    return f"{work} {', '.join(unknown.name for unknown in unknowns)}"


def moved(form: Form, unknown: Function, owner: Function, value: ExpressionLike | None = None) -> Form:
    """One unknown's terms as terms of the equation of `owner`, and with `value` in the unknown's place."""
    changes: dict[Any, Any] = {TestFunction(unknown): TestFunction(owner)}
    return replace(terms_of(form, unknown), changes if value is None else changes | {unknown: value})


class ByValue:
    """A slow unknown whose nodal values are stepped. One pass gives its explicit terms and the inverse mass."""

    def __init__(self, unknown: Function, start: Function, content: Form, explicit: Form, weights: Weights) -> None:
        self.unknown, self._start, self._weights = unknown, start, weights
        self._track = None if weights.is_compact else Track(start, weights)
        #: All of a stage's value but its own implicit terms.
        self.known = self._track.known if self._track else Function(unknown.space, f"known {unknown.name}")
        #: The last explicit rate. Once a step has no more use for it, it takes the values of the stage before the last.
        self.rate = rate = Function(unknown.space, f"rate of {unknown.name}")
        system = moved(content, unknown, rate, rate) + moved(explicit, unknown, rate)
        self._solver = Solver(system, rate, name=f"explicit {unknown.name}")
        #: The stage's equation, less its implicit terms.
        self.balances = {unknown: moved(content, unknown, unknown, unknown - self.known)}

    def force(self, stage: int) -> None:
        """Take the explicit rate of a stage."""
        self._solver.solve()
        if self._track:
            self._track.explicit[stage].assign(self.rate)

    def predict(self, stage: int) -> None:
        """Find `known` for a stage, while the unknown still has the last one."""
        weights = self._weights
        if self._track:
            self._track.predict(stage)
        else:
            repeated, carried = weights.repeated(stage), weights.carried_over(stage)
            older = (1 - repeated, self._start), (repeated - carried, self.known), (carried, self.unknown)
            self.known.assign_sum([*older, (weights.newest(stage), self.rate)])
        if stage == weights.count:
            self.rate.assign(self.unknown)

    def deduce(self, stage: int) -> None:
        """Keep what later stages need of the one that has been solved."""
        if self._track:
            self._track.deduce(stage, self.unknown)


class ByContent:
    """Slow unknowns whose content is stepped, which conserves it on a moving mesh. It has the methods of `ByValue`."""

    def __init__(self, unknowns: Sequence[Function], content: Form, explicit: Form, weights: Weights) -> None:
        self._weights = weights
        self._starts = {TestFunction(u): Function(u.space.broken(), f"content of {u.name}") for u in unknowns}
        self._content = Assembler(terms_of(content, *unknowns), name=titled("content of", unknowns))
        self._rate = Assembler(-terms_of(explicit, *unknowns), name=titled("explicit", unknowns))
        self.balances = {
            u: terms_of(content, u) - inner(known, TestFunction(u)) * dP for u, known in zip(unknowns, self._prepare())
        }

    def _prepare(self) -> list[Expression]:
        """Returns all of a stage's contents but their own implicit terms."""
        self._tracks = {test: Track(start, self._weights) for test, start in self._starts.items()}
        return [track.known for track in self._tracks.values()]

    def force(self, stage: int) -> None:
        if not stage:
            self._content._add_to(self._starts, 0)
        self._rate._add_to({test: track.explicit[stage] for test, track in self._tracks.items()}, 0)

    def predict(self, stage: int) -> None:
        for track in self._tracks.values():
            track.predict(stage)

    def deduce(self, stage: int) -> None:
        self._content._add_to({test: track.implicit[stage - 1] for test, track in self._tracks.items()}, 0)
        for track in self._tracks.values():
            track.deduce(stage, track.implicit[stage - 1])


class ByChange(ByContent):
    """The same for a compact scheme. The kernels add their terms straight to the change of the content."""

    def _prepare(self) -> list[Expression]:
        #: Those changes, in this unit.
        self._changes = {test: Function(start.space, "change") for test, start in self._starts.items()}
        self._unit = Constant(1.0, "unit of the change")
        started = sum((inner(start, test) * dP for test, start in self._starts.items()), Form())
        self._gained = Assembler(self._content.form - started, name="gain of content")
        return [start + self._unit * self._changes[test] for test, start in self._starts.items()]

    def force(self, stage: int) -> None:
        if not stage:
            self._content._add_to(self._starts, 0)
        self._add(self._rate, self._weights.newest(stage + 1), self._kept if stage else 0.0)

    def predict(self, stage: int) -> None:
        pass

    def deduce(self, stage: int) -> None:
        self._kept = self._weights.repeated(stage + 1)
        if carried := self._weights.carried_over(stage + 1):
            self._add(self._gained, carried, self._kept - carried)
            self._kept = 1.0

    def _add(self, terms: Assembler, weight: float, kept: float) -> None:
        terms._add_to(self._changes, kept * float(self._unit) / weight)
        self._unit.assign(weight)


class Tie:
    """The constraint that makes a fast unknown U the mean of a slow one u, with the force of its multiplier.

    U takes the mean of u's explicit terms. The fast solve has the mean of u's implicit terms from the last stage, and
    the slow solve then puts this stage's in their place (Douglas and Gunn 1964). So U loses just what those terms take
    from u at any step, and the multiplier is known before u is: the slow solve has no saddle point.
    """

    def __init__(
        self, multiplier: Function, fast: Function, slow: ByValue, content: Form, implicit: Form, weights: Weights
    ) -> None:
        self.multiplier, self.fast, self.slow, u = multiplier, fast, slow, slow.unknown
        self._constraint, self._diagonal = terms_of(implicit, multiplier), weights.diagonal
        stiff = replace(terms_of(implicit, u), {multiplier: 0})
        if not (
            multiplier.space == fast.space
            and cancels(terms_of(implicit, u) - stiff - moved(content, u, u, multiplier))
            and cancels(replace(self._constraint, {fast: 0}) - moved(content, u, multiplier))
        ):
            raise FormError(
                f"to tie {fast.name!r} to {u.name!r}, write implicit((inner(u - U, TestFunction(m)) + "
                "inner(m, TestFunction(u))) * dx), with m in the space of U, and the measure and factor of Dt(u)."
            )
        #: The mean rate of the slow implicit terms; and the solved U without it.
        self.drift, self._free = Function(fast.space, f"drift of {fast.name}"), Function(fast.space)
        drift = self.mean_of(0 * u, self.drift) - moved(stiff, u, self.drift)
        self.find_drift = Solver(drift, self.drift, name="mean of implicit terms").solve
        self._mean = Solver(self.mean_of(u, fast), fast, name=f"mean of {u.name}")
        pulled: dict[Any, Any] = {u: slow.known - weights.diagonal * multiplier, fast: self._free}
        self._multiplier = Solver(replace(self._constraint, pulled), multiplier, name="multiplier")
        self._seen = -1

    def mean_of(self, value: ExpressionLike, mean: Function) -> Form:
        """The equation which says that a field is the mean of a value."""
        changes: dict[Any, Any] = {self.slow.unknown: value, self.fast: mean}
        return moved(replace(self._constraint, changes), self.multiplier, mean)

    def follow(self) -> None:
        """Take U from u, if that has changed."""
        if self._seen != self.slow.unknown.version:
            self._mean.solve()
            self._seen = self.slow.unknown.version

    def pull(self) -> None:
        """Find the multiplier, between the fast solve and the slow one."""
        self._free.assign_sum([(1, self.fast), (-float(self._diagonal), self.drift)])
        self._multiplier.solve()

    def settle(self) -> None:
        """After the slow solve."""
        self.follow()
        scale = 1 / float(self._diagonal)
        self.drift.assign_sum([(scale, self.fast), (-scale, self._free)])

    def squared_angle(self, solved: Function, start: Function) -> float:
        """How far the fast solve was from the last stage's U, as the squared angle of a step that errs as much.

        U passes through zero, so its size is also taken from its change.
        """

        def size(*terms: tuple[float, Function]) -> float:
            return max(map(abs, self._free.assign_sum(terms).extremes()))

        scale = max(size((1, self.fast)), _STEPS_A_RADIAN * size((1, self.fast), (-1, start)))
        return _STEPS_A_RADIAN * size((1, self.fast), (-1, solved)) / scale if scale else 0.0


def cancels(form: Form) -> bool:
    """Whether the integrands on each region sum to zero."""
    sums: dict[Any, Any] = {}
    for integral in form.integrals:
        place = integral.mesh, integral.region, integral.tags, integral.without
        sums[place] = sums.get(place, 0) + integral.integrand
    return all(sympy.expand(total) == 0 for total in sums.values())
