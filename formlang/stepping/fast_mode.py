"""The unknowns that each stage of a split step finds first: by an implicit solve, or in explicit sub-steps."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ..errors import FormError, listing
from ..language.forms import Form
from ..language.transforms import replace
from ..runtime.functions import Function
from ..solvers.krylov import Bundle
from ..solvers.solving import Solver
from ..solvers.structure import analyse
from .split_parts import Tie, moved, terms_of
from .sub_steps import SubSteps
from .tracks import Track, Weights


class FastMode:
    """It solves copies, since the unknowns may move the slow ones' mesh.

    One that is not tied is then recomputed from its fluxes, which conserves it at any tolerance of the solve.
    """

    def __init__(
        self,
        starts: Mapping[Function, Function],
        forms: tuple[Form, Form, Form],
        ties: Sequence[Tie],
        weights: Weights,
        options: Mapping[str, Any],
    ) -> None:
        content, explicit, implicit = forms
        self._weights, self._tied = weights, {tie.fast: tie for tie in ties}
        self.tracks = {u: Track(start, weights) for u, start in starts.items()}
        self._values, self._rates = (Bundle([u.space for u in starts]) for _ in range(2))
        self.solved, self._all_rates = (dict(zip(starts, each.fields)) for each in (self._values, self._rates))
        #: The implicit rate of each unknown that is not tied, and the parts of each explicit rate.
        self.rates = {u: rate for u, rate in self._all_rates.items() if u not in self._tied}
        self._parts = {u: [Function(u.space) for _ in range(1 + (u in self._tied))] for u in starts}
        #: The step times the change of the other terms' rate over it: the second difference that they alone cause.
        self.slow_bends = {u: Function(u.space, f"slow bend of {u.name}") for u in starts}
        self._limit: float | None = None
        at_solution: dict[Any, Any] = dict(self.solved)
        implicit = replace(terms_of(implicit, *starts), at_solution)
        forcing, system, self._fluxes = Form(), Form(), dict[Function, Form]()
        for (u, solved), rate in zip(self.solved.items(), self._rates.fields):
            solved.name, rate.name = f"solved {u.name}", f"implicit rate of {u.name}"
            own, change = self._parts[u][0], solved - self.tracks[u].known
            forcing += moved(content, u, own, own) + moved(explicit, u, own)
            if tie := self._tied.get(u):
                forcing += tie.mean_of(tie.slow.rate, self._parts[u][1])
                change -= weights.diagonal * tie.drift
            self._fluxes[u] = moved(content, u, rate, rate) + moved(implicit, u, rate)
            system += moved(content, u, solved, change) + weights.diagonal * moved(implicit, u, solved)
        self._force = Solver(forcing, [part for parts in self._parts.values() for part in parts], name="fast forcing")
        self.solver = Solver(system, self._values.fields, **{"name": "fast mode", **options})
        self._recompute, self._system = self._rates_of(list(self.rates), "fast fluxes") if self.rates else None, system

    def _rates_of(self, unknowns: Sequence[Function], name: str) -> Solver:
        return Solver(
            sum((self._fluxes[u] for u in unknowns), Form()), [self._all_rates[u] for u in unknowns], name=name
        )

    @cached_property
    def sub_steps(self) -> SubSteps | None:
        """What takes them, if the scheme is compact and the implicit terms are linear."""
        fields = self._values.fields
        if not (self._weights.is_compact and analyse(self._system, fields).is_linear_in(fields)):
            return None
        rates = self._rates_of(list(self.solved), "fast sub-steps")
        return SubSteps(self._values, self._rates, rates, self._weights)

    def divide(self, limit: float | None) -> None:
        """Take the implicit terms in sub-steps from now on, given their explicit limit; or with None, solve them."""
        if limit is not None and not self.sub_steps:
            raise FormError(f"sub-steps need 'ars222' or 'wide4', and terms that are linear in {listing(self.solved)}.")
        self._limit = limit

    def force(self, stage: int) -> None:
        """Take the explicit rates of a stage."""
        self._force.solve()
        for unknown, track in self.tracks.items():
            track.explicit[stage].assign_sum((1, part) for part in self._parts[unknown])
        for unknown, tie in () if stage else self._tied.items():
            self.slow_bends[unknown].assign(tie.drift)

    def solve(self, stage: int) -> None:
        """Find a stage. The unknowns stay as they are."""
        for track in self.tracks.values():
            track.predict(stage)
        if self._limit is not None and self.sub_steps:
            pushes = [[(1.0, track.known), (-1.0, track.start), *self._drift(u)] for u, track in self.tracks.items()]
            return self.sub_steps.solve(stage, [track.start for track in self.tracks.values()], pushes, self._limit)
        times = self._weights.times
        stretch = times[stage] / times[stage - 1] if stage > 1 else 1.0
        for unknown, track in self.tracks.items():
            self.solved[unknown].assign_sum([(stretch, unknown), (1 - stretch, track.start)])
        self.solver.solve()
        if self._recompute:
            self._recompute.solve()

    def move(self) -> None:
        """Make the solved stage the state."""
        for unknown, track in self.tracks.items():
            terms = [
                (1.0, track.known),
                (float(self._weights.diagonal), self._all_rates[unknown]),
                *self._drift(unknown),
            ]
            if unknown in self.rates:
                unknown.assign_sum(terms)
            else:
                unknown.assign(self.solved[unknown] if self._limit is None else self.solved[unknown].assign_sum(terms))

    def deduce(self, stage: int) -> None:
        """Keep the solved stage's implicit rates."""
        for unknown, track in self.tracks.items():
            if unknown in self.rates:
                track.implicit[stage - 1].assign(self.rates[unknown])
            else:
                track.deduce(stage, unknown)

    def finish(self) -> None:
        """Find the `slow_bends`, after the last stage."""
        dt, time = self._weights.dt, self._weights.times[-2]
        for unknown, bend in self.slow_bends.items() if time else ():
            rates = self.tracks[unknown].explicit
            drift = [(-dt, bend), (dt, self._tied[unknown].drift)] if unknown in self._tied else []
            bend.assign_sum([(dt / time, rates[-1]), (-dt / time, rates[0]), *drift])

    def _drift(self, unknown: Function) -> list[tuple[float, Function]]:
        return [(float(self._weights.diagonal), self._tied[unknown].drift)] if unknown in self._tied else []
