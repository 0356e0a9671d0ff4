"""Interfaces, the registry, the spec language and the builder. Imports no plugin."""
