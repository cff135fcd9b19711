"""The errors that formlang raises on purpose."""

import difflib
from collections.abc import Iterable


class FormlangError(Exception):
    """Base of every error that formlang raises on purpose."""


class FormError(FormlangError):
    """A form, expression, space or field is not well defined."""


class MeshError(FormlangError):
    """A mesh, a mesh file or a boundary tag is not usable."""


class SolverError(FormlangError):
    """A system is singular, an iteration does not converge, or a run blows up."""


class CompileError(FormlangError):
    """A kernel cannot be compiled or loaded."""


class InputError(FormlangError, ValueError):
    """A setting, a case file or a data file is not usable."""


class NotPicklable(FormlangError, TypeError):
    """Something is bound to its process. The argument says what."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} cannot be pickled or copied. Build it in the process that uses it, "
            "and send meshes, fields, constants or forms."
        )


def listing(items: Iterable[object], last: str = "and") -> str:
    """Join items as prose: "a, b and c"."""
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def choices(given: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(str(given), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from {listing(map(repr, names), 'or')}." if names else "There are none."
