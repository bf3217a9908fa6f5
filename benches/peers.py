"""The other programs that fit the same nearest-neighbour likelihood, each as a whole process.

Run as a script, this is GPBoost's process: it reads a problem as JSON, and prints its estimates.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness import run_once

NEIGHBOURS = 30
EARTH_RADIUS_KM = 6371.0
# What GPBoost calls the families with a dispersion that it is timed on, and what farmer calls that.
DISPERSED = {"negative-binomial": ("negative_binomial", "size"), "gamma": ("gamma", "shape")}

Estimates = Mapping[str, float | None]


@dataclass(frozen=True)
class Problem:
    """A file and the model that every program fits to it."""

    path: Path
    response: str = "y"
    covariates: tuple[str, ...] = ("x",)
    coords: tuple[str, ...] = ("east", "north")
    trials: str | None = None
    presence: bool = False
    lonlat: bool = False
    family: str | None = None
    varying: str | None = None

    def fit_arguments(self, *extra: str) -> list[str]:
        """The arguments of `farmer fit`."""
        formula = f"{self.response} ~ {' + '.join(self.covariates) or '1'}"
        model = ["--formula", formula, "--coords", ",".join(self.coords)]
        if self.lonlat:
            model += ["--lonlat"]
        if self.trials:
            model += ["--family", "binomial", "--trials", self.trials]
        elif self.presence:
            model += ["--family", "binomial"]
        elif self.family:
            model += ["--family", self.family]
        if self.varying:
            model += ["--varying", self.varying]
        return ["fit", str(self.path), *model, "--json", *extra]

    def names(self) -> list[str]:
        """Those of the coefficients."""
        return ["(Intercept)", *self.covariates]


@dataclass(frozen=True)
class PeerFit:
    """One run of another program."""

    seconds: float
    estimates: Estimates


def run(command: list[str], names: list[str]) -> PeerFit:
    """Times a process whose last line of output is the values of these parameters."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "estimates"
        seconds, _ = run_once(command, output)
        values = map(float, output.read_text().splitlines()[-1].split())
        return PeerFit(seconds, dict(zip(names, values, strict=True)))


def gpboost(problem: Problem) -> PeerFit:
    """GPBoost, by maximum likelihood. Beyond the Gaussian it uses Laplace's approximation, and no nugget."""
    is_gaussian = not (problem.trials or problem.presence or problem.family)
    others = ["tau2", "sigma2", "phi"] if is_gaussian else ["sigma2", "phi"]
    if problem.varying:
        others += [f"sigma2[{problem.varying}]", f"phi[{problem.varying}]"]
    if problem.family:
        others.append(DISPERSED[problem.family][1])
    described = json.dumps(dataclasses.asdict(problem), default=os.fspath)
    return run([sys.executable, __file__, described], problem.names() + others)


def gpgp(problem: Problem) -> PeerFit | None:
    """GpGp with its defaults, by maximum likelihood, if R has it."""
    if gpgp_version() is None:
        return None
    kernel = "exponential_sphere" if problem.lonlat else "exponential_isotropic"
    unit = EARTH_RADIUS_KM if problem.lonlat else 1.0
    script = Path(__file__).with_name("gpgp.R")
    arguments = [str(problem.path), kernel, str(unit), problem.response, *problem.coords, *problem.covariates]
    return run(["Rscript", str(script), *arguments], [*problem.names(), "sigma2", "phi", "tau2"])


@functools.cache
def gpgp_version() -> str | None:
    """None unless R is installed, and has GpGp."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", "cat(format(packageVersion('GpGp')))"]
    asked = subprocess.run(command, capture_output=True, text=True, check=False)
    return asked.stdout.strip() if asked.returncode == 0 else None


def versions() -> str:
    """The peers that will be timed."""
    found = gpgp_version()
    of_gpgp = f"GpGp {found}" if found else "no GpGp, which R does not have"
    return f"GPBoost {importlib.metadata.version('gpboost')} and {of_gpgp}"


def fit_gpboost(problem: Problem) -> list[float]:
    """The coefficients, the covariance parameters and any dispersion, fitted in this process."""
    frame = importlib.import_module("pandas").read_csv(problem.path)
    frame["(Intercept)"] = 1.0
    response = frame[problem.response].to_numpy()
    family = {}
    if problem.trials:
        trials = frame[problem.trials].to_numpy(dtype=float)
        response = response / trials
        family = {"likelihood": "binomial_logit", "weights": trials}
    elif problem.presence:
        family = {"likelihood": "bernoulli_logit"}
    elif problem.family:
        family = {"likelihood": DISPERSED[problem.family][0]}

    model = importlib.import_module("gpboost").GPModel(
        gp_coords=frame[list(problem.coords)].to_numpy(),
        gp_rand_coef_data=frame[[problem.varying]].to_numpy() if problem.varying else None,
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=NEIGHBOURS,
        **family,
    )
    model.fit(y=response, X=frame[problem.names()].to_numpy())
    parts = [model.get_coef(format_pandas=False), model.get_cov_pars(format_pandas=False)]
    if problem.family:
        parts.append(model.get_aux_pars(format_pandas=False))
    return [float(value) for part in parts for value in part.ravel()]


if __name__ == "__main__":
    # GPBoost's log may not end its last line.
    print("\n", *fit_gpboost(Problem(**json.loads(sys.argv[1]))))
