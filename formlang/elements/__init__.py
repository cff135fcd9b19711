"""Reference cells: bases and quadrature."""
