"""The contract that every block meets, as a check for a plugin's own tests."""

from sleepzoo.testing.contract import check_block

__all__ = ["check_block"]
