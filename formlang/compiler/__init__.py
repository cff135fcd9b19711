"""From forms to loaded C, in stages:

signature   form            -> numbered inputs and a cache key
pointwise   integrals       -> the factors of test and trial functions at one point, as a scalar graph
sections    those factors   -> straight-line arithmetic for a cell or a facet
kernels     sections        -> C, through the Jinja2 templates
library     C               -> a cached shared library, loaded with cffi
"""
