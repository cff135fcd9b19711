"""What an ocean model steps or keeps up to date beside its unknowns."""

from collections.abc import Sequence

from ... import Constant, Function

#: It starts the names under which checkpoints hold the parts' values.
KEPT = "kept "


class Part:
    """A model calls these methods. A checkpoint holds what is in `kept`, by its name."""

    kept: Sequence[Function | Constant] = ()

    def start(self) -> None:
        """Start from the model's state: until its first step, and after a checkpoint that lacks this part."""

    def resume(self) -> None:
        """Go on from what a checkpoint has put into `kept`."""

    def follow_rest(self) -> None:
        """The bed, or the level at which the water started, has changed."""

    def check_until(self, end: float) -> None:
        """Refuse to run to a time that its data do not reach."""

    def before_step(self) -> None:
        """Note what holds for a whole step."""

    def after_step(self, dt: float) -> None:
        """Finish a step that stands."""
