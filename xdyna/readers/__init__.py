"""Meshes and models from the files of other programs."""
