"""Describing blocks and models to people."""

import inspect
from collections.abc import Iterator
from typing import NamedTuple

from torch import nn

from sleepzoo.core.arguments import parameters_of
from sleepzoo.core.interfaces import Block, Context
from sleepzoo.core.model import Model, Step
from sleepzoo.core.spec import format_value
from sleepzoo.core.stages import STAGES


class TreeRow(NamedTuple):
    """A block or a channel; `output` is the shape of one epoch."""

    node: str
    output: str
    parameters: str = ""
    context: str = ""


def count_parameters(module: nn.Module) -> int:
    return sum(parameter.numel() for parameter in module.parameters())


def signature(name: str, block: type[Block]) -> str:
    """A block as a spec would call it, with its defaults."""
    arguments = [
        f"{key}={'...' if p.default is p.empty else format_value(p.default)}"
        for key, p in parameters_of(block).items()
    ]
    return f"{name}({', '.join(arguments)})" if arguments else name


def documentation(block: type[Block]) -> str:
    """A block's own docstring and its constructor's, not those that it inherits from torch."""
    parts = (block.__doc__, block.__init__.__doc__)
    return "\n\n".join(
        inspect.cleandoc(part) for part in parts if part and part != nn.Module.__init__.__doc__
    )


def block_tree(model: Model) -> list[TreeRow]:
    """The model from its channels down to its head, with the branches into a fusion indented."""
    steps = {step.slot: step for step in model.steps}
    counted: set[int] = set()
    drawn: set[int] = set()

    def rows(slot: int) -> Iterator[TreeRow]:
        if slot not in steps:
            channel = model.channels[slot]
            name = f"{channel.name}{'?' if channel.optional else ''} at {channel.rate} Hz"
            yield TreeRow(name, f"[{channel.samples}]")
            return
        step = steps[slot]
        if slot in drawn:
            yield TreeRow(f"{step.origin.block}, as above", _shape(step))
            return
        drawn.add(slot)
        if len(step.inputs) == 1:
            yield from rows(step.inputs[0])
        else:
            for position, source in enumerate(step.inputs):
                yield from _indented(list(rows(source)), is_first=position == 0)
        block = model.block_of(step)
        parameters = "shared" if id(block) in counted else f"{count_parameters(block):,}"
        counted.add(id(block))
        yield TreeRow(step.origin.block, _shape(step), parameters, describe_context(block.context))

    return list(rows(model.steps[-1].slot))


def describe_context(context: Context) -> str:
    return f"{context.back} back, {context.ahead} ahead" if any(context) else ""


def _indented(branch: list[TreeRow], is_first: bool) -> Iterator[TreeRow]:
    yield branch[0]._replace(node=("┌─ " if is_first else "├─ ") + branch[0].node)
    for row in branch[1:]:
        yield row._replace(node="│  " + row.node)


def _shape(step: Step) -> str:
    stream = step.output
    return f"[{len(STAGES)}]" if stream is None else f"[{stream.tokens}, {stream.features}]"
