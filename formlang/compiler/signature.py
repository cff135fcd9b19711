"""Numbers the inputs of some forms, and describes the forms by structure alone.

Names, tags, mesh sizes and the values of constants and of floats are left out, so that forms which differ
only in those share a kernel.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

from ..language.forms import Form, Integral, Region
from ..language.terminals import Argument, Constant, Discrete, Geometric, Source, Terminal, in_order
from ..language.walk import fold
from ..mesh.data import Tag

#: A region, the tags that it keeps (all, if None) and those that it leaves out.
Selection = tuple[Region, tuple[Tag, ...] | None, tuple[Tag, ...]]


class Inputs:
    """What a kernel reads: sources by slot, floats by index and selections of edges or cells by index."""

    def __init__(self, mesh: Any, forms: Sequence[Form], others: Sequence[Source] = ()) -> None:
        self.mesh = mesh
        self.sources: list[Any] = in_order([*others, *(source for form in forms for source in form.sources)])
        self.sources.append(mesh.base.coordinates)
        self.slots = {source: slot for slot, source in enumerate(self.sources)}
        self.floats: dict[float, int] = {}
        self.selections: dict[Selection, int] = {}
        digests: dict[Any, str] = {}
        structure = [[self._describe_integral(integral, digests) for integral in form.integrals] for form in forms]
        header = (mesh.extruded, mesh.curved, [self._describe_source(s) for s in self.sources])
        self.digest = _digest(header, structure, [self.slots[source] for source in others])

    def selection(self, integral: Integral) -> int | None:
        """The index of the edges or the cells that an integral runs over, unless it runs over all cells."""
        if not integral.region.lateral and integral.tags is None and not integral.without:
            return None
        key = (integral.region, integral.tags, integral.without)
        return self.selections.setdefault(key, len(self.selections))

    def _describe_source(self, source: Source) -> object:
        if isinstance(source, Discrete):
            return repr(source.space), source.is_test if isinstance(source, Argument) else None
        if isinstance(source, Geometric):
            return (source.kind, source.mesh.extruded, "coordinate" in source.kind and source.mesh.base.periodic)
        return source.shape if isinstance(source, Constant) else None

    def _describe_integral(self, integral: Integral, digests: dict[Any, str]) -> object:
        return (
            fold(integral.plain, self._describe_part, digests),
            integral.region.value,
            integral.degree,
            self.selection(integral),
            [self.slots[field] for field in integral.mesh.placement],
            [[(self.slots[f], self.slots[d]) for f, d in variation] for variation in integral.variations],
        )

    def _describe_part(self, part: Any, arguments: list[str]) -> str:
        if isinstance(part, Terminal):
            return repr((self.slots[part.source], part.component, part.derivative, part.side))
        if part.is_Float:
            index = self.floats.setdefault(abs(float(part)), len(self.floats))
            return f"float {index} {bool(part > 0)} {bool(part)}"
        if part.is_Pow and part.exp.is_Float:
            arguments = [*arguments, repr(float(part.exp))]  # The exponent's value decides the arithmetic.
        return _digest(type(part).__name__, arguments or str(part))


def _digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()
