"""The optional parts of an installation, and what a user is told when one is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError

#: What else a user must know. pip alone would build PETSc against whichever MPI it finds.
_NOTES = {"petsc": " That compiles PETSc: `make petsc` in a checkout does so against the right MPI library."}


def missing(extra: str, user: str, cause: object) -> str:
    """The message for `user`, which cannot go on without an extra."""
    advice = f'Install it with `pip install "formlang[{extra}]"`.{_NOTES.get(extra, "")}'
    return f"{user} needs the extra '{extra}' ({cause}). {advice}"


@contextmanager
def needing(extra: str, user: str, error: type[BaseException] = InputError) -> Iterator[None]:
    """Around the imports of an extra's packages. If one fails, `error` says what to install."""
    try:
        yield
    except ImportError as cause:
        raise error(missing(extra, user, cause)) from None
