"""The comparison of element pairs for shallow water."""

from .cases import PairCase
from .study import compare_pairs

__all__ = ["PairCase", "compare_pairs"]
