"""Image backbones from timm as tokenizers."""

from sleepzoo import Block, hookimpl
from sleepzoo_timm.tokenizer import TimmTokenizer


@hookimpl
def sleepzoo_blocks() -> dict[str, type[Block]]:
    return {"timm": TimmTokenizer}
