"""A depth that may fall to zero, and the fields that local steps keep beside it."""

import numpy as np

from ..errors import FormError
from ..language.branches import min_value
from ..language.geometry import FacetArea
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike
from ..language.terminals import Constant, sources_of
from ..runtime.functions import Function

#: Water stands still below this share of its cell's shortest edge, or of `scale` if that is less.
_SHARE_OF_EDGE, _SHARE_OF_SCALE = 1e-6, 1e-5


class Drying:
    """Tells a `LocalStepper` that the P1DG unknown `depth` must not turn negative. `bed` is the height under it.

    An unknown c with the term Dt(depth * c) is carried: it stays uniform if it is, and a vector is zero where there is
    no water. The stepper keeps these fields up to date in every stage:

    - `level`: bed + depth, but at a dry node no higher than the cell's wet ones. A shore at rest has no slope in it.
    - `mean` and `least`: each cell's mean depth, and that of its shallowest node.

    A node is dry up to the cell's `threshold`. On a face, no signal may cross water under `face_threshold`.
    """

    def __init__(self, depth: Function, bed: ExpressionLike = 0) -> None:
        if not isinstance(depth, Function) or depth.space != FunctionSpace(depth.mesh.base, "P1DG"):
            raise FormError(f"Drying takes a scalar Function in P1DG on triangles, not {depth!r}.")
        self.depth, cells = depth, FunctionSpace(depth.mesh, "P0")
        self.bed = Function(depth.space, "bed")
        #: Each cell's mean of `bed`.
        self.mean_bed = Function(cells, "mean bed")
        self._bed, self._seen = bed, [-1]
        self.level = Function(depth.space, "level")
        self.mean, self.least, self.threshold = (
            Function(cells, name) for name in ("mean depth", "least depth", "threshold")
        )
        self._ceiling = Constant(0.0, "greatest threshold")
        self.face_threshold = min_value(_SHARE_OF_EDGE * FacetArea(depth.mesh), self._ceiling)
        self.set_scale(0.0)

    def refresh(self) -> None:
        """Take the bed from its expression, if that has changed."""
        if (versions := [s.version for s in sources_of(self._bed) if isinstance(s, Constant | Function)]) != self._seen:
            self.mean_bed.interpolate(self.bed.interpolate(self._bed))
            self._seen = versions

    def set_scale(self, scale: float) -> None:
        """Keep the thresholds small beside a typical depth, in cells that are far wider than that. Zero is none."""
        edges = _SHARE_OF_EDGE * self.depth.mesh.geometry.lengths
        self._ceiling.assign(_SHARE_OF_SCALE * scale or edges.max())
        self.threshold.values = np.minimum(edges.min(1), float(self._ceiling))
