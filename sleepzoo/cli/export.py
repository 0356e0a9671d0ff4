"""`sleepzoo export`."""

from pathlib import Path
from typing import Annotated

import typer

from sleepzoo.cli.output import stderr, stdout
from sleepzoo.cli.recording_options import MODEL_HELP


def export(
    model: Annotated[str, typer.Argument(help=MODEL_HELP)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file; by default NAME.onnx.")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL", help="Leave an optional channel out. Repeatable."),
    ] = None,
    from_signals: Annotated[
        bool,
        typer.Option("--from-signals", help="Compute fixed front ends (spectra) in the graph."),
    ] = False,
) -> None:
    """Export a trained model to ONNX, for any number of epochs.

    The graph is checked against torch under onnxruntime. FILE.onnx.json describes its inputs and
    their preprocessing.
    """
    import re

    from sleepzoo.zoo.export import export_onnx
    from sleepzoo.zoo.factory import resolve

    loaded = resolve(model)
    path = output or Path(re.sub(r"[^\w-]", "_", loaded.definition.name) + ".onnx")
    stderr.print(f"Exporting {model}; this can take a minute.")
    difference = export_onnx(loaded, path, without=without or (), from_signals=from_signals)
    stderr.print(f"Under onnxruntime its probabilities are within {difference:.1e} of torch's.")
    stdout.print(f"{path}\n{path}.json")
