"""The shallow-water equations on any pair of elements (Comblen 2010, chapters 2 and 3)."""

from .model import ShallowWater

__all__ = ["ShallowWater"]
