"""The command that repeats a run, for its card."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from sleepzoo.core.channels import Channel
from sleepzoo.training.facts import placeholder
from sleepzoo.training.recipes import choose_recipe
from sleepzoo.zoo.factory import LOCAL

if TYPE_CHECKING:
    from sleepzoo.training.experiment import Experiment


def command_line(experiment: Experiment, flags: Sequence[str]) -> str:
    """Folders become DATA, DIR and MODEL, and a recipe file is written out as `--set`."""
    options, source = experiment.options, experiment.source
    is_local = source is None or source.startswith(LOCAL)
    words = ["sleepzoo", "train", f"{LOCAL}MODEL" if is_local else str(source)]
    for dataset in experiment.labelled:
        words += ["--data", placeholder(dataset)]
    for dataset in experiment.unlabelled:
        words += ["--unlabelled", placeholder(dataset)]
    if options.shares is not None:
        words += ["--shares", ",".join(map(str, options.shares))]
    if options.channels is not None:
        words += ["--channels", ",".join(map(_channel_text, experiment.start.channels))]
    words += ["--pretrained"] * experiment.fine_tuning + list(flags)

    own = experiment.start.definition.recipe
    usual = asdict(choose_recipe(own, None, fine_tuning=experiment.fine_tuning))
    for name, value in asdict(experiment.recipe).items():
        if value != usual[name]:
            words += ["--set", f"{name}={_value_text(value)}"]
    words += ["--seed", str(options.seed)]
    words += ["--precision", experiment.precision] * (experiment.precision != "fp32")
    words += ["--tag", options.tag] if options.tag else []
    return shlex.join([*words, *["--float16"] * options.float16, "-o", "DIR"])


def _channel_text(channel: Channel) -> str:
    name = f"{channel.kind}:{channel.label}" if channel.label else channel.kind
    return name + "?" * channel.optional


def _value_text(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{key}={json.dumps(item)}" for key, item in value.items())
        return f"{{{pairs}}}"
    if value is None or isinstance(value, str):
        return value or "none"
    return json.dumps(value, separators=(",", ":"))
