"""Blocks that no one paper owns. They register through the same hook as any plugin."""
