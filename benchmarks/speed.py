"""Times sleepzoo beside YASA and GSSC on one simulated night, and prints the ratios.

    pip install yasa && pip install --no-deps gssc importlib_resources
    python benchmarks/speed.py [MODEL...] [--scaling] [--onnx]

Every measurement runs in a process of its own, and the median of the repeats is reported. Run it on
an idle machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

WORKER = Path(__file__).with_name("speed_worker.py")
SLEEPZOO = Path(sys.executable).with_name("sleepzoo")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*command: object) -> Run:
    """Wall time, peak resident memory and standard output of one process."""
    environment = os.environ | {"TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD": "1"}  # GSSC's weights need it
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        words = list(map(str, command))
        process = subprocess.Popen(words, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0), errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(words)} failed:\n{errors.read()}")
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def worker(*arguments: object) -> Run:
    return run(sys.executable, WORKER, *arguments)


def median_run(command: Sequence[object], repeats: int) -> Run:
    return sorted(run(*command) for _ in range(repeats))[repeats // 2]


def further_night(tool: str, night: Path, repeats: int) -> float:
    """Seconds for a night in a process that has staged one already."""
    _, *later = json.loads(worker("stage", tool, night, 1 + repeats).output.splitlines()[-1])
    return statistics.median(later)


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|")
    sys.stdout.flush()


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def compare_processes(night: Path, repeats: int) -> None:
    header("Whole process", "Seconds", "Of YASA's", "Peak MB")
    commands: dict[str, Sequence[object]] = {
        "YASA": (sys.executable, WORKER, "stage", "yasa", night, 1),
        "GSSC": (sys.executable, WORKER, "stage", "gssc", night, 1),
        "`sleepzoo stage`": (SLEEPZOO, "stage", night),
    }
    runs = {name: median_run(command, repeats) for name, command in commands.items()}
    for name, result in runs.items():
        row(name, result.seconds, result.seconds / runs["YASA"].seconds, round(result.megabytes))

    header("Start-up", "Seconds", "Of `import torch`")
    commands = {
        "`import torch`": (sys.executable, "-c", "import torch"),
        "`import sleepzoo`": (sys.executable, "-c", "import sleepzoo"),
        "`sleepzoo --help`": (SLEEPZOO, "--help"),
    }
    runs = {name: median_run(command, repeats) for name, command in commands.items()}
    for name, result in runs.items():
        row(name, result.seconds, result.seconds / runs["`import torch`"].seconds)


def compare_nights(nights: dict[str, Path], repeats: int) -> None:
    header("A further night", "Seconds", "Of YASA's", "Of GSSC's")
    seconds: dict[str, float] = {}
    for tool, night in nights.items():
        taken = seconds[tool] = further_night(tool, night, repeats)
        if tool == "gssc":
            row("yasa", seconds["yasa"], 1.0, seconds["yasa"] / taken)
        if tool != "yasa":
            row(tool, taken, taken / seconds["yasa"], taken / seconds["gssc"])


def measure_scaling(folder: Path, night: Path, repeats: int) -> None:
    long, wide = folder / "long.edf", folder / "wide.edf"
    worker("repeat", night, long, 10)
    worker("write_wide", wide)
    header("Default model", "Seconds", "Peak MB over the imports")
    imports = worker("stage", "anymontage", night, 0).megabytes
    for name, path in (("8 h", night), ("80 h", long), ("8 h, 60 channels at 512 Hz", wide)):
        peak = worker("stage", "anymontage", path, 1).megabytes
        row(name, further_night("anymontage", path, repeats), round(peak - imports))


def compare_runtimes(nights: dict[str, Path], folder: Path, repeats: int) -> None:
    header("The network alone", "Parameters", "torch, seconds", "onnxruntime, seconds")
    for model, night in nights.items():
        result = worker("network", model, night, folder / f"{model}.onnx", repeats)
        parameters, *seconds = json.loads(result.output.splitlines()[-1])
        row(model, f"{parameters:,}", *seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", help="by default, all that have weights")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scaling", action="store_true", help="add long and wide recordings")
    parser.add_argument("--onnx", action="store_true", help="add onnxruntime")
    options = parser.parse_args()
    models = options.models or worker("models").output.split()

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        night, shhs = folder / "sleep-edf.edf", folder / "shhs.edf"
        worker("write", "sleep-edf", night)
        worker("write", "shhs", shhs)
        nights = {model: shhs if "shhs" in model else night for model in models}
        compare_processes(night, options.repeats)
        compare_nights({"yasa": night, "gssc": night} | nights, options.repeats)
        if options.scaling:
            measure_scaling(folder, night, options.repeats)
        if options.onnx:
            compare_runtimes(nights, folder, options.repeats)


if __name__ == "__main__":
    main()
