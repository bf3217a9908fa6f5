"""What the benchmarks share: building the command, timing a process and printing a table."""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


class BenchmarkError(Exception):
    """A cause that the user can put right."""


def peak_megabytes(usage: resource.struct_rusage) -> float:
    """The most memory that a process has held."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def run_once(command: Sequence[str], output: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of one process."""
    with output.open("wb") as out, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            errors.seek(0)
            message = errors.read().decode(errors="replace")
            raise BenchmarkError(f"{' '.join(command)} failed:\n{message}")
    return seconds, peak_megabytes(usage)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table."""
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def build(target: str = "--bin farmer") -> Path:
    """Builds a release binary, and returns where Cargo put it."""
    command = ["cargo", "build", "--release", *target.split()]
    command.append("--message-format=json-render-diagnostics")
    built = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True)
    paths = (json.loads(line).get("executable") for line in built.stdout.splitlines())
    return Path(next(path for path in paths if path))


def real_data(name: str) -> Path:
    """A file in the folder that FARMER_DATA names."""
    folder = os.environ.get("FARMER_DATA")
    if not folder or not (Path(folder) / name).is_file():
        raise BenchmarkError(f"set FARMER_DATA to a folder that holds {name}")
    return Path(folder) / name


def processor() -> str:
    """The processor's name, as far as the system tells it."""
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()


def positive(text: str) -> int:
    """A whole number above zero."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)
