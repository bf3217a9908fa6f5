#!/usr/bin/env python3
"""Times a fit on a Dask cluster of this machine beside one process with as many cores.

    pip install '.[dask]'
    python3 benches/cluster.py

Both read one Parquet file of the standard design, and are timed from its path to
the estimates. The cluster's time includes starting its workers. The report is
Markdown on standard output. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import farmer
import pandas as pd
import pyarrow.csv
import pyarrow.parquet
from distributed import Scheduler, SchedulerPlugin, Worker
from farmer.dask._client import local_client
from harness import BenchmarkError, build, peak_megabytes, positive, processor, run_once, table

FORMULA, COORDS = "y ~ x", ["east", "north"]
# The steps whose results go to the client. The others stay on the workers.
GATHERED = {
    "survey",
    "measure",
    "count",
    "seek",
    "describe",
    "blocks",
    "order",
    "variogram",
    "pass",
    "scores",
}

T = TypeVar("T")


@dataclass
class Step:
    """The totals of one kind of task."""

    tasks: int = 0
    seconds: float = 0.0
    megabytes: float = 0.0


class Ledger(SchedulerPlugin):
    """Adds up the tasks as they finish."""

    def __init__(self) -> None:
        self.steps: dict[str, Step] = defaultdict(Step)
        self.first: dict[str, float] = {}
        self.last: dict[str, float] = {}

    def pooling_seconds(self) -> float:
        """The client pools the blocks between these two steps."""
        return self.first["variogram"] - self.last["describe"]

    def transition(self, key: Any, start: str, finish: str, *_: Any, **report: Any) -> None:
        name = (key if isinstance(key, str) else key[0]).removeprefix("farmer-").partition("-")[0].lstrip("_")
        self.first.setdefault(name, time.perf_counter())
        if (start, finish) == ("processing", "memory"):
            step, self.last[name] = self.steps[name], time.perf_counter()
            spans = (span for span in report["startstops"] if span["action"] == "compute")
            step.tasks += 1
            step.seconds += sum(span["stop"] - span["start"] for span in spans)
            step.megabytes += report["nbytes"] / 1e6


@dataclass
class Run:
    """One fit, and what it cost. The first of `megabytes` is the peak of the process that asked for it."""

    seconds: float
    megabytes: list[float]
    result: dict[str, Any]
    pooling_seconds: float = 0.0
    tiles: int = 0
    sent_megabytes: float = 0.0
    steps: dict[str, Step] = field(default_factory=dict)


def apart(job: Callable[..., T], *arguments: Any) -> T:
    """Runs a job in a process of its own, so that its peak memory is its own too."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def peak() -> float:
    """This process's peak megabytes."""
    return peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))


def to_parquet(text: Path, path: Path) -> None:
    """Converts a CSV file."""
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(text), path, row_group_size=250_000)


def in_one_process(path: Path, cores: int) -> Run:
    """Fits all the rows here."""
    warnings.simplefilter("ignore", farmer.FarmerWarning)
    start = time.perf_counter()
    model = farmer.fit(FORMULA, pd.read_parquet(path), COORDS, threads=cores)
    return Run(time.perf_counter() - start, [peak()], model.to_dict()["estimates"])


def sent(dask_worker: Worker) -> float:
    """The megabytes that a worker has sent, to the others and to the client."""
    return dask_worker.transfer_outgoing_bytes_total / 1e6


def on_cluster(path: Path, cores: int, memory: str) -> Run:
    """Fits them on a worker for each core. Dask stops a worker that nears its limit of memory."""
    warnings.simplefilter("ignore", farmer.FarmerWarning)
    start, ledger = time.perf_counter(), Ledger()
    with local_client(n_workers=cores, memory_limit=memory) as client:
        cluster: Any = client.cluster
        scheduler: Scheduler = cluster.scheduler
        scheduler.add_plugin(ledger)
        workers = set(scheduler.workers)
        model = farmer.dask.fit(FORMULA, path, COORDS, client=client)
        seconds = time.perf_counter() - start
        if set(scheduler.workers) != workers:
            raise BenchmarkError(f"a worker did not last within {memory}; raise --memory")
        megabytes, traffic = [peak(), *client.run(peak).values()], sum(client.run(sent).values())
    cluster.close()
    estimates = model.to_dict()["estimates"]
    return Run(
        seconds, megabytes, estimates, ledger.pooling_seconds(), model.tiles, traffic, dict(ledger.steps)
    )


def distance(found: Any, expected: Any) -> float:
    """The largest difference between two estimates, in standard errors."""
    pairs = zip(found["parameters"], expected["parameters"], strict=True)
    return float(max(abs(ours["estimate"] - theirs["estimate"]) / theirs["se"] for ours, theirs in pairs))


def report(whole: Run, spread: Run) -> None:
    """Prints the times, the agreement, and the cost of a tile."""
    client, *workers = spread.megabytes
    table(
        ["fit", "seconds", "ratio", "peak MB"],
        [
            ["one process", f"{whole.seconds:.0f}", 1, f"{whole.megabytes[0]:.0f}"],
            [
                f"{len(workers)} workers",
                f"{spread.seconds:.0f}",
                f"{spread.seconds / whole.seconds:.2f}",
                f"{max(workers):.0f} a worker, {client:.0f} the client",
            ],
        ],
    )
    table(
        ["estimate", "largest difference, in standard errors"],
        [[name, f"{distance(spread.result[name], own):.2g}"] for name, own in whole.result.items()],
    )
    print(f"The client pooled the blocks in {spread.pooling_seconds:.1f} s.")
    print(f"The workers sent {spread.sent_megabytes:.0f} MB. For each of the {spread.tiles} tiles:\n")
    steps = spread.steps | {
        "all": total(list(spread.steps.values())),
        "to the client": total([step for name, step in spread.steps.items() if name in GATHERED]),
    }
    figures = {name: (step.tasks, step.seconds, step.megabytes) for name, step in steps.items()}
    table(
        ["step", "tasks", "seconds", "MB of results"],
        [[name, *(f"{figure / spread.tiles:.3g}" for figure in own)] for name, own in figures.items()],
    )


def total(steps: list[Step]) -> Step:
    """The sum of some steps."""
    return Step(*(sum(getattr(step, name) for step in steps) for name in ("tasks", "seconds", "megabytes")))


def main() -> None:
    """Simulates the rows, and fits them both ways."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--farmer", type=Path, metavar="PATH", help="the command, to simulate with [default: build it]")
    add("--rows", type=positive, default=10_000_000, help="[default: 10000000]")
    add("--cores", type=positive, default=os.cpu_count(), help="workers, and threads [default: all]")
    add("--memory", default="2GB", help="the limit of each worker [default: 2GB]")
    arguments = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            text, path = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
            run_once([str(arguments.farmer or build()), "simulate", "--n", str(arguments.rows)], text)
            apart(to_parquet, text, path)
            text.unlink()
            print(f"farmer {farmer.__version__} on {arguments.cores} cores of {processor()}.\n")
            print(f"## {arguments.rows:,} rows, and {arguments.memory} for each worker\n")
            spread = apart(on_cluster, path, arguments.cores, arguments.memory)
            report(apart(in_one_process, path, arguments.cores), spread)
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
