"""Triangulations as plain arrays: topology, geometry, ordering and generators."""
