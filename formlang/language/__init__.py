"""The form language: terminals, operators, measures, forms and their checks."""

from . import copies

copies.register()
