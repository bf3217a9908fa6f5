"""The standard design with a response for each kind of term, or with variances that vary."""

import importlib
from pathlib import Path

ROWS_A_LEVEL = 20
TRIALS = 40
WAVES = 200

# What each adds to the formula, and to the options. Its response has its name.
TERMS = {
    "plain": ("", []),
    "smooth": (" + s(d)", []),
    "scattered": (" + (1|scattered_level)", []),
    "local": (" + (1|local_level)", []),
    "varying": ("", ["--varying", "x"]),
}


def add_responses(standard: Path, path: Path) -> None:
    """Writes the rows with a Gaussian response for each term, and a binomial one that ends in `_count`."""
    np = importlib.import_module("numpy")
    rows, rng = importlib.import_module("pandas").read_csv(standard), np.random.default_rng(1)
    count, side = len(rows), rows[["east", "north"]].to_numpy().max()
    levels = count // ROWS_A_LEVEL
    across = round(levels**0.5)
    rows["d"], rows["trials"] = rng.random(count), TRIALS
    rows["scattered_level"] = rng.integers(levels, size=count)
    cell = (rows[["east", "north"]] * (across / side)).astype(int).clip(upper=across - 1)
    rows["local_level"] = across * cell["east"] + cell["north"]

    # Waves of these frequencies add up to a field of variance one, with an exponential range of one.
    frequencies = rng.standard_normal((WAVES, 2)) / np.abs(rng.standard_normal((WAVES, 1)))
    waves = (np.cos(a * rows["east"] + b * rows["north"] + 2 * np.pi * rng.random()) for a, b in frequencies)
    added = {
        "plain": 0.0,
        "smooth": np.sin(2 * np.pi * rows["d"]),
        "scattered": rng.normal(0, 0.7, levels)[rows["scattered_level"]],
        "local": rng.normal(0, 0.7, across**2)[rows["local_level"]],
        "varying": rows["x"] * sum(waves) * (2 / WAVES) ** 0.5,
    }
    for name, values in added.items():
        rows[name] = rows["y"] + values
        rows[f"{name}_count"] = rng.binomial(TRIALS, 1 / (1 + np.exp(-rows[name])))
    rows.to_csv(path, index=False, float_format="%.6f")


def let_variances_vary(standard: Path, path: Path) -> None:
    """Writes the rows with a sill that is a wave from west to east, and a nugget that rises to the north."""
    np = importlib.import_module("numpy")
    rows, rng = importlib.import_module("pandas").read_csv(standard), np.random.default_rng(1)
    east, north = (rows[axis] / rows[axis].max() for axis in ("east", "north"))
    trend = 1 + rows["x"]
    noise = rng.normal(0, 0.3 * np.exp(0.75 * (2 * north - 1)))
    rows["y"] = trend + (rows["y"] - trend) * np.exp(0.75 * np.sin(2 * np.pi * east)) + noise
    rows.to_csv(path, index=False)


def fit_arguments(path: Path, name: str, family: str) -> list[str]:
    """The arguments of `farmer fit` for one of the terms, in a `gaussian` or a `binomial` model."""
    term, options = TERMS[name]
    if family == "binomial":
        name, options = f"{name}_count", [*options, "--family", "binomial", "--trials", "trials"]
    return ["fit", str(path), "--formula", f"{name} ~ x{term}", "--coords", "east,north", "--json", *options]
