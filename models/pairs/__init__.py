"""The comparison of element pairs for shallow water."""

from .cases import PairCase
from .study import PairStudy, compare_pairs

__all__ = ["PairCase", "PairStudy", "compare_pairs"]
