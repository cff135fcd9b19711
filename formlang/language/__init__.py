"""The form language: terminals, operators, measures, forms and their checks."""
