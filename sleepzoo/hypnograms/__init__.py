"""Hypnograms: their files, their statistics and the agreement between two."""
