"""Registers the datasets. Every run imports this, so they import their readers only to read."""

from sleepzoo.core.hooks import hookimpl
from sleepzoo.datasets.base import Dataset


@hookimpl
def sleepzoo_datasets() -> dict[str, type[Dataset]]:
    return {}
