"""The factors that the stability limits of the discontinuous models share.

They are measured: with them the true limit is 1.0 to 1.5 times the estimate, on stretched meshes too.
"""

#: Implicit surface waves lose accuracy, and cost more, beyond this many times their explicit limit.
SURFACE_WAVE_RATIO = 25
#: The signal speed that an interior penalty stands for, over the penalty.
DIFFUSIVE_FACTOR = 1.8


def advective_factor(degree: int) -> float:
    """The rate of a cell, over the flux of a signal through its faces for a unit of its volume."""
    return (degree + 1) * (degree + 2) / 5.5
