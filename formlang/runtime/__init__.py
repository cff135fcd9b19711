"""Meshes and fields in memory, and what assembles, solves, steps and limits them."""
