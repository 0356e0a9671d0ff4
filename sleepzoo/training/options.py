"""The choices of a run that are no part of its recipe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.provenance import Provenance
from sleepzoo.core.validation import checked
from sleepzoo.training.corpus import Data
from sleepzoo.training.recipes import RecipeSource
from sleepzoo.zoo.channel_choice import ChannelChoice

Precision = Literal["fp32", "bf16", "fp16"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `train`, which describes them."""

    pretrained: bool = False
    channels: ChannelChoice | None = None
    recipe: RecipeSource = None
    seed: int = 0
    shares: Sequence[float] | None = None
    unlabelled: Data = ()
    precision: Precision = "fp32"
    tag: str | None = None
    float16: bool = False

    def __post_init__(self) -> None:
        seed = checked("seed", self.seed, Annotated[int, Meta(ge=0, le=2**62)])
        checked("precision", self.precision, Precision)
        Provenance(tag=self.tag)  # a tag that cannot be saved must fail now, not after the run
        shares = checked("shares", self.shares, tuple[float, ...] | None)
        if not all(0 < share < math.inf for share in shares or ()):
            raise SleepzooError(f"shares must all be above 0, not {self.shares}.")
        object.__setattr__(self, "seed", seed)
        object.__setattr__(self, "shares", shares)
