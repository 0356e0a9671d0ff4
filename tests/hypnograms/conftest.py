import pytest

from sleepzoo import read_hypnogram


@pytest.fixture
def read(tmp_path):
    """Writes text or bytes to a file and reads that as a hypnogram."""

    def write_and_read(content, name="night.txt", **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_hypnogram(path, **options)

    return write_and_read
