#!/usr/bin/env python3
"""Times the farmer command beside GPBoost and GpGp, on the same file in the same run.

    pip install -r benches/requirements.txt
    python3 benches/peer.py standard scaling
    FARMER_DATA=folder python3 benches/peer.py real hemlock

Each is timed as a whole process, from start-up and reading the file to its last
line of output. A peer is timed once, but GpGp on the standard design in every
round. GpGp is timed only if R has it installed. The report is Markdown on standard
output. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import csv
import importlib
import json
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import peers
import terms as term_designs
from harness import ROOT, BenchmarkError, build, positive, processor, real_data, run_once, table
from peers import Estimates, PeerFit, Problem

STANDARD_ROWS = 20_000
SCALING_ROWS = 100_000
# The defaults of `farmer simulate`.
TRUTH = {"(Intercept)": 1.0, "x": 1.0, "sigma2": 1.0, "phi": 0.15, "tau2": 0.1}
VARIANTS = {
    "default": [],
    "`--method vecchia`": ["--method", "vecchia"],
    "`--no-joint`": ["--no-joint"],
    "`--no-joint --rounds 3`": ["--no-joint", "--rounds", "3"],
}
# The flags that simulate each family, and those that fit it.
FAMILIES = {
    "binomial": ("--family binomial", "--family binomial --trials trials"),
    **{
        link: (
            f"--family binomial --link {link} --beta 0,1",
            f"--family binomial --link {link} --trials trials",
        )
        for link in ("probit", "cloglog")
    },
    **{
        family: (f"--family {family}",) * 2
        for family in ("poisson", "negative-binomial", "gamma", "beta", "compound-poisson", "student-t")
    },
    "censored": ("--detection-limit 0.706", "--censored censored"),
    **{
        f"{family} with a hurdle": (f"--family {family} --hurdle",) * 2
        for family in ("poisson", "negative-binomial", "gamma")
    },
}


@dataclass(frozen=True)
class Timing:
    """Repeated runs of one farmer command."""

    runs: Sequence[float]
    megabytes: float
    output: Path

    @property
    def seconds(self) -> float:
        """The median."""
        return statistics.median(self.runs)

    def __str__(self) -> str:
        return f"{self.seconds:.3f} ({min(self.runs):.3f} to {max(self.runs):.3f})"

    def estimates(self) -> dict[str, Estimates]:
        """What each method of a `fit --json` found, on the natural scale."""
        methods = json.loads(self.output.read_bytes())["estimates"]
        return {
            method: dict(natural(p["name"], p["estimate"]) for p in found["parameters"])
            for method, found in methods.items()
        }


def natural(name: str, value: float | None) -> tuple[str, float | None]:
    """Takes a parameter from the working scale to the natural one."""
    if not name.startswith("log_"):
        return name, value
    return name.removeprefix("log_"), None if value is None else math.exp(value)


@dataclass(frozen=True)
class Bench:
    """What every job is given."""

    farmer: Path
    folder: Path
    runs: int
    rows: int | None

    def simulate(self, rows: int, family: str = "gaussian") -> Problem:
        """The standard design, at its usual density."""
        path = self.folder / f"{family}-{rows}.csv"
        options = ["--n", str(rows), "--family", family]
        run_once([str(self.farmer), "simulate", *options], path)
        return Problem(path, trials="trials" if family == "binomial" else None)

    def time(
        self, commands: Sequence[Sequence[str]], after_round: Callable[[], None] = lambda: None
    ) -> list[Timing]:
        """Runs farmer commands in turn, so that a busy spell slows them alike."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        outputs = [folder / str(k) for k in range(len(commands))]
        rounds = []
        for _ in range(self.runs):
            pairs = zip(commands, outputs, strict=True)
            rounds.append([run_once([str(self.farmer), *arguments], output) for arguments, output in pairs])
            after_round()
        return [
            Timing([r[k][0] for r in rounds], max(r[k][1] for r in rounds), output)
            for k, output in enumerate(outputs)
        ]


def estimates_table(fits: Mapping[str, Estimates]) -> None:
    """Prints a row for each fit, under the parameters of the first."""
    names = list(next(iter(fits.values())))
    rows = [
        [label, *("" if (x := fit.get(name)) is None else f"{x:.4f}" for name in names)]
        for label, fit in fits.items()
    ]
    table(["estimate", *names], rows)


def standard(bench: Bench) -> None:
    """Every program on the standard design, and farmer on one and two threads."""
    rows = bench.rows or STANDARD_ROWS
    problem = bench.simulate(rows)
    print(f"## Standard design, {rows:,} rows\n")
    threads = [[], ["--threads", "1"], ["--threads", "2"]]
    variants = VARIANTS | {"`--posterior`": ["--posterior"]}
    commands = [problem.fit_arguments(*extra, *t) for extra in variants.values() for t in threads]
    # GpGp is quick enough to take its turn in every round.
    turns: list[PeerFit | None] = []
    timed = iter(bench.time(commands, lambda: turns.append(peers.gpgp(problem))))
    timings = {label: [next(timed) for _ in threads] for label in variants}
    by_time = sorted(filter(None, turns), key=lambda fit: fit.seconds)
    others = {"GpGp": by_time[len(by_time) // 2]} if by_time else {}
    others["GPBoost"] = peers.gpboost(problem)

    seconds = {name: fit.seconds for name, fit in others.items()}
    lines = [[name, f"{own:.2f}", *[""] * len(others)] for name, own in seconds.items()]
    for label, (every, _, _) in timings.items():
        lines.append(
            [f"farmer, {label}", str(every), *(f"{s / every.seconds:.0f}" for s in seconds.values())]
        )
    table(["fit, all cores", "seconds", *(f"times faster than {name}" for name in others)], lines)
    table(
        ["farmer", "1 thread, seconds", "2 threads, seconds", "speed-up"],
        [[label, one, two, f"{one.seconds / two.seconds:.2f}"] for label, (_, one, two) in timings.items()],
    )
    ours = timings["default"][0].estimates()
    estimates_table(
        {"truth": TRUTH}
        | {f"{name} (ML)": fit.estimates for name, fit in others.items()}
        | {f"farmer, {method} (REML)": found for method, found in ours.items()}
    )


def scaling(bench: Bench) -> None:
    """farmer on ten times the rows at the same density, and on one thread."""
    rows = bench.rows or SCALING_ROWS
    problems = [bench.simulate(rows), bench.simulate(10 * rows)]
    print(f"## Scaling from {rows:,} to {10 * rows:,} rows\n")
    lines = []
    variants = VARIANTS | {"`--threads 1`": ["--threads", "1"]}
    timed = iter(bench.time([p.fit_arguments(*extra) for extra in variants.values() for p in problems]))
    for label in variants:
        small, large = next(timed), next(timed)
        memory = [f"{timing.megabytes:.0f}" for timing in (small, large)]
        ratio = f"{large.seconds / small.seconds:.1f}"
        lines.append([label, small, large, ratio, *memory])
    seconds, peak = ([f"{n:,} rows, {unit}" for n in (rows, 10 * rows)] for unit in ("seconds", "peak MB"))
    table(["farmer", *seconds, "ratio", *peak], lines)


def with_covariates(problem: Problem, path: Path) -> Problem:
    """The same rows with a factor `level` of 200 levels, and 30 covariates from `c1` on."""
    rng = random.Random(1)
    header, *lines = problem.path.read_text().splitlines()
    names = [f"c{k + 1}" for k in range(30)]
    rows = [
        f"{line},L{rng.randrange(200)}," + ",".join(f"{rng.gauss():.4f}" for _ in names) for line in lines
    ]
    path.write_text("\n".join([",".join([header, "level", *names]), *rows]) + "\n")
    return Problem(path, covariates=tuple(names))


def models(bench: Bench) -> None:
    """Larger models of the standard design, the commands that fit many, and a map."""
    plain = bench.simulate(bench.rows or STANDARD_ROWS)
    wide = with_covariates(plain, bench.folder / "wide.csv")
    model, raster = (str(bench.folder / name) for name in ("mean.farmer", "map.tif"))
    commands = {
        "default": Problem(plain.path, covariates=()).fit_arguments("--out", model),
        "30 covariates": wide.fit_arguments(),
        "a factor of 200 levels": Problem(wide.path, covariates=("x", "level")).fit_arguments(),
        "estimated smoothness": plain.fit_arguments("--kernel", "matern", "--smoothness", "estimate"),
        "anisotropy": plain.fit_arguments("--anisotropic"),
        "nested kernels": plain.fit_arguments("--kernel", "exponential+exponential"),
        "the sphere": plain.fit_arguments("--lonlat"),
        "`cv`": ["cv", *plain.fit_arguments()[1:]],
        "`compare`": ["compare", *plain.fit_arguments()[1:]],
        "a map of a million cells": ["predict", model, "--grid", "1000x1000", "--out", raster],
    }
    print("## Other models and commands\n")
    timings = zip(commands, bench.time(list(commands.values())), strict=True)
    table(["farmer", "seconds", "peak MB"], [[label, t, round(t.megabytes)] for label, t in timings])


def binomial(bench: Bench) -> None:
    """Both programs on the binomial design, and farmer on ten times the rows."""
    rows = bench.rows or STANDARD_ROWS
    small, large = (bench.simulate(n, "binomial") for n in (rows, 10 * rows))
    print(f"## Binomial design, {rows:,} rows\n")
    commands = {
        "default": small.fit_arguments(),
        "`--method vecchia`": small.fit_arguments("--method", "vecchia"),
        "`--fitter mcml`": small.fit_arguments("--fitter", "mcml"),
        f"default, {10 * rows:,} rows": large.fit_arguments(),
    }
    timings = dict(zip(commands, bench.time(list(commands.values())), strict=True))
    peer, usual = peers.gpboost(small), timings["default"]
    lines = [
        [f"farmer, {label}", t, f"{t.seconds / usual.seconds:.1f}", round(t.megabytes)]
        for label, t in timings.items()
    ]
    table(
        ["fit, all cores", "seconds", "times farmer's default", "peak MB"],
        [["GPBoost", f"{peer.seconds:.1f}", f"{peer.seconds / usual.seconds:.1f}", ""]] + lines,
    )
    estimates_table(
        {"truth": TRUTH, "GPBoost": peer.estimates}
        | {f"farmer, {method}": found for method, found in usual.estimates().items()}
    )


def families(bench: Bench) -> None:
    """Every family beside the binomial, on ten times the rows, and two of them beside GPBoost."""
    rows = bench.rows or STANDARD_ROWS
    commands, paths = [], {}
    for label, (simulated, fitted) in FAMILIES.items():
        for n in (rows, 10 * rows):
            path = paths[label, n] = bench.folder / f"{label}-{n}.csv"
            run_once([str(bench.farmer), "simulate", "--n", str(n), *simulated.split()], path)
            commands.append(Problem(path).fit_arguments(*fitted.split()))
    timed = iter(bench.time(commands))
    timings = {label: (next(timed), next(timed)) for label in FAMILIES}

    print(f"## Families, {rows:,} rows\n")
    lines = []
    for label, (small, large) in timings.items():
        ratios = (large.seconds / small.seconds, large.megabytes / small.megabytes)
        beside = small.seconds / timings["binomial"][0].seconds
        lines.append([label, str(small), f"{beside:.1f}", *(f"{ratio:.1f}" for ratio in ratios)])
    table(["family", "seconds", "times the binomial", "ten times the rows: time", "memory"], lines)

    lines = []
    for family in peers.DISPERSED:
        ours, peer = timings[family][0], peers.gpboost(Problem(paths[family, rows], family=family))
        lines.append([family, f"{peer.seconds:.1f}", f"{peer.seconds / ours.seconds:.0f}"])
        estimates_table({f"{family}, GPBoost": peer.estimates, "farmer": ours.estimates()["joint"]})
    table(["family", "GPBoost, seconds", "times faster"], lines)


def terms(bench: Bench) -> None:
    """Each kind of term beside a plain fit, on ten times the rows, and a varying slope beside GPBoost."""
    rows = bench.rows or STANDARD_ROWS
    paths = [bench.folder / f"terms-{n}.csv" for n in (rows, 10 * rows)]
    for n, path in zip((rows, 10 * rows), paths, strict=True):
        term_designs.add_responses(bench.simulate(n).path, path)
    cases = [(family, name) for family in ("gaussian", "binomial") for name in term_designs.TERMS]
    small, large = (
        bench.time([term_designs.fit_arguments(path, name, family) for family, name in cases])
        for path in paths
    )
    timings = dict(zip(cases, small, strict=True))

    print(f"## Terms, {rows:,} rows\n")
    lines = []
    for (family, name), own, more in zip(cases, small, large, strict=True):
        ratios = (own.seconds / timings[family, "plain"].seconds, more.seconds / own.seconds)
        lines.append([family, name, own, *(f"{ratio:.1f}" for ratio in ratios), round(more.megabytes)])
    table(["family", "term", "seconds", "times the plain", "ten times the rows: time", "peak MB"], lines)

    ours = timings["gaussian", "varying"]
    peer = peers.gpboost(Problem(paths[0], "varying", varying="x"))
    table(
        ["GPBoost, seconds", "times faster"], [[f"{peer.seconds:.1f}", f"{peer.seconds / ours.seconds:.0f}"]]
    )
    estimates_table({"GPBoost": peer.estimates, "farmer": ours.estimates()["joint"]})


def nonstationary(bench: Bench) -> None:
    """Fits with and without `--nonstationary`, on data whose variances are constant and on others."""
    least, lines = bench.rows or STANDARD_ROWS, []
    for rows in (least, 50 * least):
        constant, varying = bench.simulate(rows), Problem(bench.folder / f"varying-{rows}.csv")
        term_designs.let_variances_vary(constant.path, varying.path)
        for name, problem in (("constant", constant), ("varying", varying)):
            for label, method in (("default", []), ("`vecchia`", ["--method", "vecchia"])):
                commands = [problem.fit_arguments(*method, *own) for own in ([], ["--nonstationary"])]
                plain, own = bench.time(commands)
                ratio = f"{own.seconds / plain.seconds:.1f}"
                lines.append([f"{rows:,}", name, label, plain, own, ratio, round(own.megabytes)])
    print("## A variance that follows the map\n")
    table(["rows", "variances", "method", "stationary, seconds", "nonstationary", "ratio", "peak MB"], lines)


def methods(bench: Bench) -> None:
    """The other estimators on usprecip, and on ten times the rows of simulated data."""
    problem = Problem(ROOT / "examples/usprecip.csv", "anomaly", (), ("lon", "lat"))
    rows = bench.rows or STANDARD_ROWS // 4
    problems = [problem, bench.simulate(rows), bench.simulate(10 * rows)]
    peer, lines = peers.gpboost(problem), []
    print(f"## Other estimators, where GPBoost takes {peer.seconds:.1f} s\n")
    for method in ("farmer", "subsemble", "rsa", "block-cl", "taper", "wls"):
        commands = [each.fit_arguments("--method", method) for each in problems]
        real, small, large = (timing.seconds for timing in bench.time(commands))
        figures = (real, peer.seconds / real, small, large, large / small)
        lines.append([method, *(f"{figure:.3g}" for figure in figures)])
    sizes = [f"{n:,} rows, seconds" for n in (rows, 10 * rows)]
    table(["method", "usprecip, seconds", "times faster", *sizes, "ratio"], lines)


def spacetime(bench: Bench) -> None:
    """The estimators of pairs and triples on ten times the space-time rows, at the same density."""
    rows, problems, lines = bench.rows or SCALING_ROWS, [], []
    for n in (rows, 10 * rows):
        problems.append(Problem(bench.folder / f"spacetime-{n}.csv"))
        model = "--kernel cressie-huang --phi 0.2 --phi-time 2 --interaction 2"
        options = ["--n", str(n // 20), "--times", "20", *model.split()]
        run_once([str(bench.farmer), "simulate", *options], problems[-1].path)
    print(f"## Space and time, from {rows:,} to {10 * rows:,} rows\n")
    for method in ("wcl", "jcef", "tcl"):
        options = ["--time", "time", "--kernel", "cressie-huang", "--method", method]
        small, large = bench.time([p.fit_arguments(*options) for p in problems])
        ratio = f"{large.seconds / small.seconds:.1f}"
        lines.append([method, small, large, ratio, f"{large.megabytes:.0f}"])
    table(["method", "fewer, seconds", "more, seconds", "ratio", "peak MB"], lines)


def reading(bench: Bench) -> None:
    """Loading a million rows, beside pandas: the call alone, and a whole process."""
    rows = bench.rows or 10 * SCALING_ROWS
    path, pandas = bench.simulate(rows).path, importlib.import_module("pandas")
    ours = [str(build("--package farmer-table --example load")), str(path)]
    theirs = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", str(path)]
    rounds = []
    for _ in range(bench.runs):
        start = time.perf_counter()
        subprocess.run(theirs, check=True)
        after_python = time.perf_counter()
        said = subprocess.run(ours, capture_output=True, text=True, check=True).stdout
        after_farmer = time.perf_counter()
        pandas.read_csv(path)
        calls = [float(said.split()[0]), time.perf_counter() - after_farmer]
        rounds.append([*calls, after_farmer - after_python, after_python - start])
    medians = [f"{statistics.median(runs):.3f}" for runs in zip(*rounds, strict=True)]
    print(f"## Reading {rows:,} rows\n")
    table(
        ["seconds", "farmer", f"pandas {pandas.__version__}"],
        [["The call that reads", *medians[:2]], ["A process, from start to exit", *medians[2:]]],
    )


def thinned(path: Path, bench: Bench) -> Path:
    """The file itself, or about --rows of its rows at even steps."""
    if bench.rows is None:
        return path
    header, *lines = path.read_text().splitlines(keepends=True)
    copy = bench.folder / path.name
    copy.write_text(header + "".join(lines[:: max(1, len(lines) // bench.rows)]))
    return copy


def scores(predictions: Path, response: str) -> list[str]:
    """The RMSE, MAE and 95% coverage of the output of `farmer predict`."""
    errors, covered = [], 0
    with predictions.open(newline="") as file:
        for row in csv.DictReader(file):
            truth = float(row[response])
            errors.append(abs(truth - float(row["mean"])))
            covered += float(row["lower"]) <= truth <= float(row["upper"])
    rmse = math.sqrt(statistics.fmean(error**2 for error in errors))
    return [f"{x:.3f}" for x in (rmse, statistics.fmean(errors), covered / len(errors))]


def satellite(bench: Bench) -> None:
    """farmer's fit and predictions for the case study of Heaton et al. (2019)."""
    train, test = (thinned(real_data(f"satellite-{part}.csv"), bench) for part in ("train", "test"))
    problem = Problem(train, "temp", ("lon", "lat"), ("lon", "lat"))
    model = str(bench.folder / "satellite.farmer")
    print("## Satellite temperatures, `temp ~ lon + lat`\n")
    fit, predict = bench.time([problem.fit_arguments("--out", model), ["predict", model, "--at", str(test)]])
    total = f"{fit.seconds + predict.seconds:.3f}"
    table(
        ["fit, seconds", "predict, seconds", "both", "RMSE", "MAE", "95% coverage"],
        [[fit, predict, total, *scores(predict.output, problem.response)]],
    )


def real(bench: Bench) -> None:
    """farmer beside GpGp on real Gaussian data. GPBoost has no sphere, and takes minutes on the last."""
    place = ("lon", "lat")
    argo, train = (thinned(real_data(name), bench) for name in ("argo.csv", "satellite-train.csv"))
    problems = {
        "usprecip": Problem(thinned(ROOT / "examples/usprecip.csv", bench), "anomaly", (), place),
        "argo": Problem(argo, "temp100", (), place, lonlat=True),
        "satellite": Problem(train, "temp", place, place),
    }
    print("## Real data\n")
    lines = []
    for name, problem in problems.items():
        (ours,), peer = bench.time([problem.fit_arguments()]), peers.gpgp(problem)
        beside = [f"{peer.seconds:.1f}", f"{peer.seconds / ours.seconds:.0f}"] if peer else ["", ""]
        lines.append([name, str(ours), *beside])
        estimates_table(
            {f"{name}, farmer": ours.estimates()["joint"]} | ({"GpGp": peer.estimates} if peer else {})
        )
    table(["data", "farmer, seconds", "GpGp, seconds", "times faster"], lines)


def hemlock(bench: Bench) -> None:
    """Both programs on the presence of eastern hemlock in the forest plots of Michigan."""
    path = thinned(real_data("hemlock.csv"), bench)
    covariates = ("MIN", "MAX", "SUP", "WIP", "AET", "DEF")
    problem = Problem(path, "TSCA", covariates, ("x", "y"), presence=True)
    print("## Presence of hemlock\n")
    commands = {
        "default": problem.fit_arguments(),
        "`--method vecchia`": problem.fit_arguments("--method", "vecchia"),
    }
    timings = dict(zip(commands, bench.time(list(commands.values())), strict=True))
    peer = peers.gpboost(problem)
    lines = [[f"farmer, {label}", t, f"{peer.seconds / t.seconds:.1f}"] for label, t in timings.items()]
    table(
        ["fit, all cores", "seconds", "times faster than GPBoost"],
        [["GPBoost", f"{peer.seconds:.1f}", "1"], *lines],
    )
    joint = timings["default"].estimates()["joint"]
    estimates_table({"GPBoost (Laplace)": peer.estimates, "farmer, joint (EP)": joint})


# Run in this order: those that report memory go before jobs that read files.
JOBS: dict[str, Callable[[Bench], None]] = {
    job.__name__: job
    for job in (
        scaling,
        families,
        terms,
        nonstationary,
        standard,
        binomial,
        real,
        hemlock,
        models,
        methods,
        spacetime,
        satellite,
        reading,
    )
}


def describe(bench: Bench, jobs: Sequence[str]) -> None:
    """Prints the versions and the hardware."""
    programs = subprocess.check_output([bench.farmer, "--version"], text=True).strip()
    if {"standard", "binomial", "families", "real", "hemlock", "methods"} & set(jobs):
        programs += f", {peers.versions()},"
    print(f"{programs} on {os.cpu_count()} cores of {processor()}.")
    print(f"farmer's seconds are the median (and range) of {bench.runs} runs.\n")


def main() -> None:
    """Runs the jobs that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("jobs", nargs="*", metavar="JOB", help=f"{', '.join(JOBS)} [default: standard]")
    add("--farmer", type=Path, metavar="PATH", help="the binary [default: build it]")
    add("--runs", type=positive, default=5, help="of each farmer command [default: 5]")
    add("--rows", type=positive, help="another size; scaling also takes ten times it")
    arguments = parser.parse_args()
    jobs = arguments.jobs or ["standard"]
    if unknown := [job for job in jobs if job not in JOBS]:
        parser.error(f"there is no job {unknown[0]}; choose from {', '.join(JOBS)}")

    try:
        farmer = arguments.farmer.resolve() if arguments.farmer else build()
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(farmer, Path(folder), arguments.runs, arguments.rows)
            describe(bench, jobs)
            for name, job in JOBS.items():
                if name in jobs:
                    job(bench)
    except ImportError as error:
        sys.exit(f"error: {error}; run pip install -r benches/requirements.txt")
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
