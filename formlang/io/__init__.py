"""Readers of meshes and forcing, and writers of results, checkpoints and pictures."""
