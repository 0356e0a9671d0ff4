"""How a model is trained, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sleepzoo.core.validation import check_fields


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings of a training run. A *pass* is one sweep over the training epochs.

    Attributes:
        loss: A registered loss: "cross_entropy", "focal", "mse" or a plugin's.
        loss_options: Its keyword arguments, such as `{"gamma": 2.0}`.
        stage_weights: A weight for each stage in the loss, or "inverse" to its frequency.
        auxiliary_weight: The weight of the loss on each block's auxiliary logits.
        optimizer: "adam" adds `weight_decay` to the gradient (L2); "adamw" decouples it.
        schedule: "step" multiplies the rate by `schedule_factor` every `schedule_period` passes;
            "cosine" falls to `min_learning_rate` and restarts every `schedule_period` passes (once
            for the whole run if None); "one_cycle" peaks at `learning_rate`.
        clip_norm: The largest gradient norm.
        passes: The most passes to run.
        batch_size: Sequences in a batch.
        sequence_length: Epochs in a sequence; None derives it from the model's context.
        monitor: The validation metric that picks the best pass, such as "kappa" or "f1_N1".
        patience: Stop after this many passes without a better `monitor`.
        mixup_probability: The share of batches that are mixed.
        mixup_alpha: Mixing weights are drawn from Beta(alpha, alpha).
    """

    loss: str = "cross_entropy"
    loss_options: Mapping[str, Any] = field(default_factory=dict)
    stage_weights: tuple[float, float, float, float, float] | Literal["inverse"] | None = None
    auxiliary_weight: float = 0.3
    optimizer: Literal["adam", "adamw"] = "adamw"
    learning_rate: float = 1e-3
    weight_decay: float = 1e-4
    schedule: Literal["constant", "step", "cosine", "one_cycle"] = "one_cycle"
    schedule_period: int | None = None
    schedule_factor: float = 0.1
    min_learning_rate: float = 0.0
    clip_norm: float | None = None
    passes: int = 15
    batch_size: int = 16
    sequence_length: int | None = None
    monitor: str = "kappa"
    patience: int | None = None
    mixup_probability: float = 0.0
    mixup_alpha: float = 0.2

    def __post_init__(self) -> None:
        check_fields(self)
