"""Recordings: reading, channels, units, quality and filtering."""
