"""With wetting and drying, the 2D mode is the shallow-water model, which goes ahead in its own local steps.

The layers then follow. Their surface moves steadily from the old level to the new one, and tracers are carried by just
what has crossed each edge meanwhile, so that they stay uniform if they are.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ... import (
    Assembler,
    CellVolume,
    Constant,
    Dt,
    Expression,
    FacetArea,
    Form,
    Function,
    FunctionSpace,
    Interpolator,
    Mesh,
    Solver,
    TestFunction,
    avg,
    conditional,
    dot,
    dS,
    ds,
    dx,
    grad,
    half_jump,
    jump,
    max_value,
    restoring,
)
from ..common.keywords import Coefficient
from ..shallow_water import ShallowWater
from ..shallow_water.terms import exchange


class Transports:
    """What has moved the surface in a step, as rates: the fields of the layers' terms."""

    def __init__(self, base: Mesh) -> None:
        nodes, cells = FunctionSpace(base, "P1DG"), FunctionSpace(base, "P0")
        self.rising, self.fresh = Function(nodes, "rise of the surface"), Function(nodes, "fresh water")
        #: H u at the two ends of the step; what it lacks inside each cell, and out through each edge.
        self.mean = Function(FunctionSpace(base, "P1DG", components=2), "mean transport")
        self.inside = Function(FunctionSpace(base, "P0", components=2), "moved inside")
        self.lacking = [Function(cells, f"transport through edge {edge}") for edge in range(3)]
        #: The rounding of the cell's balance; and the share of its intakes that has found water.
        self.left_over, self.available = Function(cells, "left over"), Function(cells, "available")
        self.kept = [self.rising, self.fresh, self.mean, self.inside, *self.lacking, self.left_over, self.available]
        self.corners = [Function(nodes, f"corner {corner}") for corner in range(3)]
        for corner, field in enumerate(self.corners):
            field.values = np.resize(np.eye(3)[corner], len(field.values))
        #: On an edge, one for that edge and zero for the others.
        self.edges = [conditional(corner < 0.01, 1, 0) for corner in self.corners]
        self._lack = sum(field * edge for field, edge in zip(self.lacking, self.edges))

    def across(self, normal: Expression) -> Expression:
        """Along the normal of the "+" side."""
        return dot(avg(self.mean), normal("+")) + half_jump(self._lack)

    def outward(self, normal: Expression) -> Expression:
        """On an open boundary."""
        return dot(self.mean, normal) + self._lack


class DepthMode(ShallowWater):
    """`push` is the acceleration that the layers add. `given` and `drawn` are their sources, which hold for a step."""

    def __init__(self, base: Mesh, transports: Transports, **keywords: Any) -> None:
        self._transports, cells = transports, transports.left_over.space
        self.given, self.drawn = Function(cells, "given"), Function(cells, "drawn")
        super().__init__(base, wetting_drying=True, **keywords)
        self.push = Function(self.velocity.space, "push of the layers")
        #: What has left through each edge, over the cell's area; been drawn off; and come from the sky.
        self._crossed_edges = [Function(cells, f"through edge {edge}") for edge in range(3)]
        self._taken, self._fallen = Function(cells, "taken"), Function(self.elevation.space, "fallen")
        self._span = Constant(1.0, "span")
        self.start_level, self.start_velocity = self.elevation.copy(), self.velocity.copy()

    def _add_exchanges(self, sources: Any, freshwater: Coefficient, temperature: str | None) -> Any:
        self._exchanges, changes = super()._add_exchanges((), freshwater, temperature)
        if sources:
            self._exchanges["sources"] = self.given, self._flow.available * self.drawn
            self.equations["sources"] = exchange(*self._exchanges["sources"], self._flow)
            self._ledger.sources.add("sources")
        return self._exchanges, changes

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Go back to the present state if what runs inside fails."""
        fields, numbers = self.state()
        try:
            with restoring(list(dict.fromkeys(fields.values()))):
                yield
        except BaseException:
            self.resume(numbers)
            raise

    def go_ahead(self, dt: float) -> None:
        """Advance, and find the transports. The time is left at the start."""
        start = self.t
        self.start_level.assign(self.elevation)
        self.start_velocity.assign(self.velocity)
        for counter in (*self._crossed_edges, self._taken, self._fallen):
            counter.assign_sum([])
        try:
            self.advance(start + dt)
        finally:
            self.t = start
        self._span.assign(dt)
        for update in self._balance:
            update()

    def _stepped(self, form: Form) -> Form:
        flow, transports = self._flow, self._transports
        more = -flow.column * dot(self.push, TestFunction(self.velocity)) * flow.cells
        for counter, edge in zip(self._crossed_edges, transports.edges):
            v = TestFunction(counter)
            more += Dt(counter) * v * dx - flow.carrying_across_faces * jump(edge * v) * flow.faces
            more -= sum((each.outward * edge * v * each.measure for each in self._openings), Form())
        for name, counter in (("sources", self._taken), ("freshwater flux", self._fallen)):
            if name in self._exchanges:
                entering, leaving = self._exchanges[name]
                rate = leaving if counter is self._taken else entering - leaving
                more += (Dt(counter) - rate) * TestFunction(counter) * flow.cells
        return super()._stepped(form) + flow.in_water(more)  # type: ignore[attr-defined]

    @cached_property
    def _balance(self) -> list[Any]:
        """From the counters to the transports."""
        moved, span, n, area = self._transports, self._span, self._flow.normal, CellVolume(self.base)
        open_edges = ds([each.tag for each in self._openings]) if self._openings else None
        start = (self.start_level + self.depth) * self.start_velocity
        lacks = Form()
        for field, counter, edge in zip(moved.lacking, self._crossed_edges, moved.edges):
            v = edge * TestFunction(field) / FacetArea(self.base)
            lacks += 2 * avg(counter * area / span / FacetArea(self.base) * v) * dS
            lacks -= dot(avg(moved.mean), n("+")) * jump(v) * dS
            if open_edges:
                lacks += (counter * area / span / FacetArea(self.base) - dot(moved.mean, n)) * v * open_edges
        find_lacks = Assembler(lacks, name="transports")

        def balance(v: Expression, inside: Expression) -> Form:
            gain = moved.fresh + self.given - moved.available * self.drawn + moved.left_over
            form = ((moved.rising - gain) * v - dot(inside, grad(v))) * dx(degree=2) + moved.across(n) * jump(v) * dS(
                degree=3
            )
            return form + (moved.outward(n) * v * open_edges(degree=3) if open_edges else Form())

        # The water that the limiter has moved within a cell is a flux too.
        weights = [Function(moved.left_over.space) for _ in range(2)]
        inside = sum(weight * grad(corner) for weight, corner in zip(weights, moved.corners))
        slopes: Any = sum(TestFunction(weight) * corner for weight, corner in zip(weights, moved.corners))
        return [
            Interpolator((self.elevation - self.start_level) / span, moved.rising),
            Interpolator((start + self._flow.column * self.velocity) / 2, moved.mean),
            Interpolator(self._fallen / span, moved.fresh),
            Interpolator(self._taken / span / max_value(self.drawn, 1e-100), moved.available),
            lambda: find_lacks(moved.lacking),
            Solver(balance(TestFunction(moved.left_over), moved.mean), moved.left_over, name="left over").solve,
            Solver(balance(slopes, moved.mean + inside), weights, name="moved inside").solve,
            Interpolator(inside, moved.inside),
        ]
