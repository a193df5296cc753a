"""Guided waves in plates: their theory, their launching and their measurement."""
