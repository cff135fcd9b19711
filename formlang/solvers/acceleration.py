"""The acceleration of a fixed-point iteration, after Anderson (1965)."""

from ..arrays import Floats
from .system import dot, length


class Anderson:
    """Keeps the corrected states, and an orthonormal basis of the differences between their corrections."""

    def __init__(self) -> None:
        self._count, self.first_size = 0, 0.0
        self._directions: list[tuple[Floats, Floats]] = []

    def __len__(self) -> int:
        return self._count

    def add(self, corrected: Floats, correction: Floats, weights: Floats) -> None:
        """Take the next iterate. The weights of the first one define the norm."""
        if not self._count:
            self._weights, self.first_size = weights, length(weights * correction)
        weighted = self._weights * correction
        if self._count:
            direction, move = weighted - self._weighted, corrected - self._corrected
            whole = length(direction)
            for earlier, earlier_move in self._directions:
                share = dot(earlier, direction)
                direction -= share * earlier
                move -= share * earlier_move
            if (left := length(direction)) > 1e-8 * whole:
                self._directions.append((direction / left, move / left))
        self._corrected: Floats = corrected
        self._weighted: Floats = weighted
        self._count += 1

    def blend(self) -> Floats:
        """The blend of the corrected states whose blend of corrections is least."""
        state = self._corrected.copy()
        for direction, move in self._directions:
            state -= dot(direction, self._weighted) * move
        return state
