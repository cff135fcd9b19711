"""The command line and what it runs: case files, verification, benchmarks and the prebuilt set-ups."""

import importlib
from typing import Any

__all__ = ["Inputs", "run"]


def __getattr__(name: str) -> Any:
    """Late, so that a command imports only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.scripting"), name)
