"""The result file, checkpoints, pictures, and text as people save it."""
