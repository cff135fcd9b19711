"""The weights of a split step, and what it keeps of each quantity from stage to stage."""

import numpy as np

from ..arrays import Floats
from ..language.terminals import Constant
from ..runtime.functions import Function
from .tableaux import IMEX


class Weights:
    """A scheme's weights for the step in hand. Stage 0 is the start of the step, and stage `count` its end."""

    def __init__(self, scheme: IMEX) -> None:
        self.explicit, self.implicit, self.times = scheme.explicit.a, scheme.implicit.a, scheme.implicit.c
        self.count, self.dt = len(self.times) - 1, 0.0
        #: Row j blends implicit stages 1, 2, ... into what explicit stage j must use for the same sum; and back.
        self.to_explicit = np.tril(np.linalg.solve(self.explicit[1:, :-1], self.implicit[1:, 1:]))
        self.to_implicit = np.tril(np.linalg.inv(self.to_explicit))
        #: What multiplies the implicit terms of the stage in hand.
        self.diagonal = Constant(0.0, "dt a")
        #: Whether each stage takes the rates before its predecessor's as that did, but for a factor. No rate need
        #: then be kept: a stage follows from the start, and from the last one before and after its solve.
        self.is_compact = all(
            np.allclose(self._older(stage, stage), self.repeated(stage) * self._older(stage - 1, stage), 0, 1e-14)
            for stage in range(2, self.count + 1)
        )

    def repeated(self, stage: int) -> float:
        """That factor."""
        return self.explicit[stage, stage - 2] / self.explicit[stage - 1, stage - 2] if stage > 1 else 0.0

    def carried_over(self, stage: int) -> float:
        """The multiple that a stage takes of what the last one's implicit solve changed."""
        return self.implicit[stage, stage - 1] / self.implicit[stage - 1, stage - 1] if stage > 1 else 0.0

    def newest(self, stage: int) -> float:
        """What multiplies the last stage's explicit rate."""
        return self.dt * self.explicit[stage, stage - 1]

    def _older(self, row: int, stage: int) -> Floats:
        return np.r_[self.explicit[row, : stage - 1], self.implicit[row, : stage - 1]]


class Track:
    """The start value and all rates of one stepped quantity."""

    def __init__(self, start: Function, weights: Weights) -> None:
        self.start, self._weights = start, weights
        #: All of a stage's value but its own implicit terms.
        self.known = Function(start.space, f"known {start.name}")
        self.explicit = [Function(start.space, f"rate of {start.name}") for _ in range(weights.count)]
        #: Those that a later stage needs.
        self.implicit = [Function(start.space) for _ in range(weights.count - 1)]

    def predict(self, stage: int) -> None:
        """Sum the earlier stages into `known`."""
        weights = self._weights
        explicit = zip(weights.dt * weights.explicit[stage, :stage], self.explicit)
        implicit = zip(weights.dt * weights.implicit[stage, 1:stage], self.implicit)
        self.known.assign_sum([(1, self.start), *explicit, *implicit])

    def deduce(self, stage: int, solved: Function) -> None:
        """Keep the implicit rate of a stage that is not the last."""
        scale = 1 / float(self._weights.diagonal)
        self.implicit[stage - 1].assign_sum([(scale, solved), (-scale, self.known)])
