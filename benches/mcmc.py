#!/usr/bin/env python3
"""Sets farmer's posterior beside a long Markov chain that shares no code with it.

    FARMER_DATA=folder python3 benches/mcmc.py parana loaloa

The chain has the exact likelihood, with the latent field among its unknowns where there is one. It
reads farmer's priors from the statements that the fit prints. The report is Markdown on standard
output.
"""

from __future__ import annotations

import argparse
import json
import math
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import BenchmarkError, build, positive, real_data, table
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular

Array = NDArray[np.float64]

SHARES = (0.025, 0.5, 0.975)
# The Monte Carlo error of a quantile comes from its spread over so many batches of the chain.
BATCHES = 25
# Each proposal for the field keeps this much of its last standardised value.
PERSISTENCE = 0.9
FIELD_STEPS = 5


@dataclass(frozen=True)
class Case:
    """A data set with an exponential kernel and a nugget."""

    file: str
    coords: tuple[str, str]
    response: str
    covariates: tuple[str, ...] = ()
    trials: str | None = None

    def arguments(self) -> list[str]:
        """Those of `farmer fit`."""
        formula = f"{self.response} ~ {' + '.join(self.covariates) or 1}"
        family = ["--family", "binomial", "--trials", self.trials] if self.trials else []
        return [str(real_data(self.file)), "--formula", formula, "--coords", ",".join(self.coords), *family]


CASES = {
    "parana": Case("parana.csv", ("east", "north"), "rain", ("east", "north")),
    "loaloa": Case("loaloa.csv", ("LONGITUDE", "LATITUDE"), "NO_INF", trials="NO_EXAM"),
}


class Model:
    """What both chains share. θ is (log σ², log φ, log τ²)."""

    def __init__(self, case: Case, statements: Sequence[str]) -> None:
        data = pd.read_csv(real_data(case.file))
        points = data[list(case.coords)].to_numpy(float)
        self.distances: Array = np.linalg.norm(points[:, None] - points, axis=2)
        self.design: Array = np.column_stack([np.ones(len(data)), data[list(case.covariates)]])
        self.response: Array = data[case.response].to_numpy(float)
        self.trials: Array = data[case.trials].to_numpy(float) if case.trials else np.ones(0)
        # σ, 1/φ and τ are exponential, and each exceeds its stated value with the stated probability.
        stated = np.array([re.findall(r"[\d.]+", own) for own in statements], dtype=float)
        self.rates: Array = -np.log(stated[:, 1]) / stated[:, 0] ** np.array([1, -1, 1])

    def log_prior(self, theta: Array) -> float:
        """With the Jacobian of the logarithms."""
        values = np.exp(theta * np.array([0.5, -1, 0.5]))
        return float(np.sum(np.log(values) - self.rates * values))

    def factor(self, theta: Array) -> Array:
        """The lower Cholesky factor of Σ."""
        sill, phi, nugget = np.exp(theta)
        matrix = sill * np.exp(-self.distances / phi) + nugget * np.eye(len(self.distances))
        return np.asarray(cholesky(matrix, lower=True))


class GaussianChain:
    """Metropolis steps for θ with β integrated out, and β from its conditional distribution."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng

    def at(self, theta: Array) -> tuple[float, Any]:
        """The log density, and what a draw of β needs."""
        model = self.model
        factor = model.factor(theta)
        whitened = solve_triangular(factor, np.column_stack([model.design, model.response]), lower=True)
        triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
        log_dets = np.log(np.diag(factor)).sum() + np.log(np.abs(np.diag(triangle)[:-1])).sum()
        return model.log_prior(theta) - log_dets - 0.5 * triangle[-1, -1] ** 2, triangle

    def move(self, height: float, triangle: Any) -> tuple[float, Array]:
        """Draws β."""
        noise = self.rng.standard_normal(len(triangle) - 1)
        return height, solve_triangular(triangle[:-1, :-1], triangle[:-1, -1] + noise)


class BinomialChain:
    """The unknowns (β, η) are m(θ) + L(θ)⁻ᵀz, where a Gaussian model of the empirical logits gives m
    and L (Christensen, Roberts and Sköld 2006). That only helps the chain to mix: its target is exact.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        shares = (model.response + 0.5) / (model.trials + 1)
        self.logits, self.weights = np.log(shares / (1 - shares)), model.trials * shares * (1 - shares)
        self.z = np.zeros(sum(model.design.shape))

    def approximate_at(self, eta: Array) -> None:
        """Takes the Gaussian model from the quadratic of the likelihood at η."""
        chances = 1 / (1 + np.exp(-eta))
        self.weights = self.model.trials * chances * (1 - chances)
        self.logits = eta + (self.model.response - self.model.trials * chances) / self.weights

    def unknowns(self, state: Any, z: Array) -> Array:
        """β, and then η."""
        mean, factor = state
        return np.asarray(mean + solve_triangular(factor, z, lower=True, trans="T"))

    def excess(self, state: Any, z: Array) -> float:
        """The binomial log-likelihood less the Gaussian model's."""
        eta = self.unknowns(state, z)[self.model.design.shape[1] :]
        exact = self.model.response @ eta - self.model.trials @ np.logaddexp(0, eta)
        return float(exact + 0.5 * self.weights @ (eta - self.logits) ** 2)

    def at(self, theta: Array) -> tuple[float, Any]:
        """The log density at the present z, and m and L."""
        model = self.model
        n, q = model.design.shape
        of_prior = model.factor(theta)
        whitened = solve_triangular(of_prior, np.column_stack([-model.design, np.eye(n)]), lower=True)
        precision = whitened.T @ whitened + np.diag(np.concatenate([np.zeros(q), self.weights]))
        factor = cholesky(precision, lower=True)
        pulls = np.concatenate([np.zeros(q), self.weights * self.logits])
        state = (cho_solve((factor, True), pulls), factor)
        log_dets = np.log(np.diag(of_prior)).sum() + np.log(np.diag(factor)).sum()
        return model.log_prior(theta) - log_dets + 0.5 * pulls @ state[0] + self.excess(state, self.z), state

    def move(self, height: float, state: Any) -> tuple[float, Array]:
        """Moves z by proposals that keep a standard normal distribution."""
        before = now = self.excess(state, self.z)
        for _ in range(FIELD_STEPS):
            fresh = self.rng.standard_normal(len(self.z))
            z = PERSISTENCE * self.z + math.sqrt(1 - PERSISTENCE**2) * fresh
            if (proposed := self.excess(state, z)) - now > math.log(self.rng.random()):
                self.z, now = z, proposed
        return height + now - before, self.unknowns(state, self.z)[: self.model.design.shape[1]]


def run(chain: GaussianChain | BinomialChain, theta: Array, spread: Array, steps: int) -> Array:
    """A row of β and θ for each step of a random walk whose steps have this covariance."""
    root, rows = np.linalg.cholesky(spread), []
    height, state = chain.at(theta)
    for _ in range(steps):
        proposal = theta + root @ chain.rng.standard_normal(len(theta))
        if (found := chain.at(proposal))[0] - height > math.log(chain.rng.random()):
            theta, (height, state) = proposal, found
        height, coefficients = chain.move(height, state)
        rows.append(np.concatenate([coefficients, theta]))
    return np.array(rows)


def sample(case: Case, statements: Sequence[str], steps: int) -> Array:
    """A pilot run from the priors' modes tunes the steps, and is discarded."""
    model, rng = Model(case, statements), np.random.default_rng(1)
    theta = -np.log(model.rates) * np.array([2, -1, 2])
    chain = BinomialChain(model, rng) if case.trials else GaussianChain(model, rng)
    spread: Array = 0.1 * np.eye(3)
    for _ in range(2):
        if isinstance(chain, BinomialChain):
            for _ in range(10):
                chain.approximate_at(chain.at(theta)[1][0][model.design.shape[1] :])
        pilot = run(chain, theta, spread, 3000)[1000:, -3:]
        theta, spread = np.median(pilot, axis=0), 1.5 * np.cov(pilot.T)
    return run(chain, theta, spread, steps)


def compare(name: str, fit: Callable[[Sequence[str]], Any], steps: int, seeds: int) -> None:
    """Prints both sets of quantiles, each with its Monte Carlo error."""
    case = CASES[name]
    fits = [fit([*case.arguments(), "--seed", str(1 + seed)]) for seed in range(seeds)]
    ends = ("lower", "estimate", "upper")
    ours = np.array(
        [[[p[end] for end in ends] for p in f["estimates"]["posterior"]["parameters"]] for f in fits]
    )
    draws = sample(case, fits[0]["posterior"]["priors"], steps)
    theirs = np.quantile(draws, SHARES, axis=0).T
    batches = np.array([np.quantile(own, SHARES, axis=0).T for own in np.array_split(draws, BATCHES)])
    errors = (ours.std(axis=0, ddof=1), batches.std(axis=0, ddof=1) / math.sqrt(BATCHES))
    gaps = (ours[0] - theirs) / np.hypot(*errors)

    print(f"## {name}: {steps:,} steps, and farmer's error from {seeds} seeds\n")
    rows = [
        [
            parameter,
            share,
            f"{ours[0, j, k]:.5g} ({errors[0][j, k]:.1g})",
            f"{theirs[j, k]:.5g} ({errors[1][j, k]:.1g})",
            f"{gaps[j, k]:.1f}",
            f"{(ours[0, j, k] - theirs[j, k]) / draws[:, j].std():.3f}",
        ]
        for j, parameter in enumerate(fits[0]["names"])
        for k, share in enumerate(SHARES)
    ]
    table(["parameter", "quantile", "farmer", "chain", "gap, in errors", "in standard deviations"], rows)


def main() -> None:
    """Compares the data sets that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("cases", nargs="+", choices=CASES)
    add("--farmer", type=Path, metavar="PATH", help="the binary [default: build it]")
    add("--steps", type=positive, default=200_000, help="of the chain [default: 200,000]")
    add("--seeds", type=positive, default=12, help="of farmer, at least two [default: 12]")
    arguments = parser.parse_args()
    try:
        farmer = arguments.farmer.resolve() if arguments.farmer else build()

        def fit(words: Sequence[str]) -> Any:
            command = [str(farmer), "fit", *words, "--posterior", "--json"]
            return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))

        for name in arguments.cases:
            compare(name, fit, arguments.steps, arguments.seeds)
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
