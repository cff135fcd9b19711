"""Telling the user about a choice that a reader made for them."""

import warnings


class InputNotice(UserWarning):
    """A file was read, but something in it was guessed, changed or left out."""


def notice(source: object, message: str) -> None:
    """Report a choice made while reading `source`."""
    warnings.warn(f"{source}: {message}", InputNotice, stacklevel=2)
