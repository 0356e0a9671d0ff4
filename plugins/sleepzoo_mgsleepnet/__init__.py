"""MGSleepNet (Huang, Jiang and Tian)."""

from collections.abc import Iterable

from sleepzoo import Block, NamedModel, hookimpl
from sleepzoo_mgsleepnet.fic import FIC, Segments
from sleepzoo_mgsleepnet.gfi import GFI, DualCNN
from sleepzoo_mgsleepnet.models import models


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {"dual_cnn": DualCNN, "gfi": GFI, "segments": Segments, "fic": FIC}


@hookimpl
def sleepzoo_models() -> Iterable[NamedModel]:
    return models()
