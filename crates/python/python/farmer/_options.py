"""The types of each function's options. `FARMER_REWRITE=1 cargo test generated` writes this file."""

from collections.abc import Sequence
from typing import Any, TypedDict


class FitOptions(TypedDict, total=False):
    lonlat: bool | None
    crs: Any
    raster: Any
    time: str | None
    family: str | None
    trials: str | None
    link: str | None
    hurdle: bool | None
    censored: str | None
    fitter: str | None
    kernel: Any
    smoothness: Any
    anisotropic: bool | None
    vertical_range: bool | None
    nonstationary: bool | None
    varying: str | Sequence[str] | None
    error_sd: str | None
    fix: Any
    start: Any
    method: str | None
    correction: str | None
    blocks: int | None
    block_size: int | None
    block_grid: Any
    block_column: str | None
    adjacency_distance: float | None
    adjacency_standardised: bool | None
    lambda_: str | None
    shac_kernel: str | None
    shac_bandwidth: float | None
    shac_raw: bool | None
    neighbours: int | None
    no_joint: bool | None
    rounds: int | None
    distant_neighbours: int | None
    posterior: bool | None
    prior: Any
    posterior_draws: int | None
    subsamples: int | None
    subsample_size: int | None
    design: str | None
    steps: int | None
    taper_range: float | None
    max_distance: float | None
    max_lag: float | None
    bins: int | None
    pair_distance: float | None
    pair_lag: float | None
    choose_lags: bool | None
    weights: str | None
    copula: bool | None
    cluster: str | None
    seed: int | None


class PredictOptions(TypedDict, total=False):
    grid: Any
    raster: Any
    set: Any
    bounds: Any
    time: Any
    target: str | None
    scale: str | None
    component: str | None
    level: float | None
    exceeds: float | None
    latent: bool | None
    with_offset: bool | None
    by: str | Sequence[str] | None
    over: Any
    label: str | None
    weight: str | None
    draws: int | None
    seed: int | None
    neighbours: int | None
    crs: Any
    epsg: int | None


class CvOptions(FitOptions, total=False):
    folds: int | None
    spatial: bool | None
    patches: int | None
    group: str | None


class CompareOptions(FitOptions, total=False):
    methods: Any
    folds: int | None
    patches: int | None


class VariogramOptions(TypedDict, total=False):
    lonlat: bool | None
    crs: Any
    raster: Any
    time: str | None
    max_distance: float | None
    max_lag: float | None
    bins: int | None


class SimulateOptions(TypedDict, total=False):
    family: str | None
    link: str | None
    trials: int | None
    size: float | None
    shape: float | None
    precision: float | None
    dispersion: float | None
    power: float | None
    df: float | None
    hurdle: bool | None
    detection_limit: float | None
    beta: Any
    side: float | None
    kernel: Any
    sigma2: Any
    phi: Any
    times: int | None
    phi_time: float | None
    interaction: float | None
    tau2: float | None
    smoothness: float | None
    anisotropy: Any
    exact: bool | None
    lattice: Any
    psi: float | None
    neighbours: int | None
    sweeps: int | None
    seed: int | None


class SummariseOptions(TypedDict, total=False):
    owner: str | None
    levels: Any
    lonlat: bool | None
    crs: Any
    family: str | None
    trials: str | None
    link: str | None
    fitter: str | None
    kernel: Any
    smoothness: Any
    anisotropic: bool | None
    fix: Any
    correction: str | None
    blocks: int | None
    block_size: int | None
    block_grid: Any
    adjacency_distance: float | None
    adjacency_standardised: bool | None
    lambda_: str | None
    shac_kernel: str | None
    shac_bandwidth: float | None
    shac_raw: bool | None
    seed: int | None


class CombineOptions(TypedDict, total=False):
    adjacency_standardised: bool | None
    lambda_: str | None
    shac_kernel: str | None
    shac_bandwidth: float | None
    shac_raw: bool | None
