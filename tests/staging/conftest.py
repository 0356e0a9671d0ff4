import pytest

import sleepzoo
from sleepzoo.core.registry import registry
from tests.staging.toys import Loudest, Tones


@pytest.fixture
def _toy_blocks():
    blocks = {"tones": Tones, "loudest": Loudest}
    for name, block in blocks.items():
        sleepzoo.register_block(name, block)
    yield
    for name in blocks:
        del registry().blocks.entries[name]
