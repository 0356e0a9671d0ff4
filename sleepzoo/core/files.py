"""Writing files so that a crash never leaves half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sleepzoo.core.errors import SleepzooError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_write(path: StrPath) -> Iterator[Path]:
    """Yield a draft path with the same suffix; it replaces `path` if the block succeeds."""
    target = Path(path)
    draft = target.parent / f".draft-{uuid.uuid4().hex[:12]}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise SleepzooError(
            f"Cannot write {target}: {error.strerror or error}. Choose another output path."
        ) from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()
