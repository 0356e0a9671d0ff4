"""Corpora, the epoch cache and folds."""
