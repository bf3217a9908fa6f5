"""The estimates of a fit, wherever it was made."""

import html
import json
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from . import _native
from ._errors import InputError
from ._keywords import encode


class Summary(str):
    """Text that shows itself as it prints."""

    __slots__ = ()
    __module__ = "farmer"

    def __repr__(self) -> str:
        return str(self)


def table_of_terms(terms: list[dict[str, Any]]) -> pd.DataFrame:
    numbers = ["edf", "statistic", "df", "p_value"]
    table = pd.DataFrame(terms, columns=["name", "kind", "columns", *numbers])
    return table.rename(columns={"name": "term"}).astype(dict.fromkeys(numbers, float))


class Result:
    """What a fit found. `estimate` names one of `estimates`, and is by default the recommended one."""

    __module__ = "farmer"

    def __init__(self, fit: _native.Fit, options: _native.Options | None) -> None:
        self._fit, self._options = fit, options

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `farmer fit --json`."""
        return dict(json.loads(self._fit.json()))

    @cached_property
    def _json(self) -> dict[str, Any]:
        return self.to_dict()

    @property
    def options(self) -> dict[str, Any]:
        """Every option of the fit, with its default if it was not given. Pooled summaries have none."""
        return dict(json.loads(self._options.json())) if self._options else {}

    @property
    def crs(self) -> str | None:
        """The reference system of the coordinates, if it is known."""
        known: str | None = self._json.get("crs")
        return known or ("EPSG:4326" if self._json["lonlat"] else None)

    @property
    def n(self) -> int:
        """The rows that were fitted."""
        return int(self._json["n"])

    @property
    def estimates(self) -> list[str]:
        """The names of the estimates, such as bar, fem, joint and rem."""
        return list(self._json["estimates"])

    @property
    def recommended(self) -> str:
        """The name of the one to report."""
        return str(self._json["recommended"])

    @property
    def loglik(self) -> float | None:
        """Its log-likelihood, if it has one. After REML it is the restricted one, which cannot compare formulas."""
        value: float | None = self._json["estimates"][self.recommended].get("loglik")
        return value

    @property
    def aic(self) -> float | None:
        """Akaike's criterion. It is of the ordinary likelihood even after REML, so it can compare formulas."""
        return self._criterion("aic")

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, likewise."""
        return self._criterion("bic")

    def _criterion(self, name: str) -> float | None:
        criteria = self._json.get("criteria")
        return float(criteria[name]) if criteria else None

    @property
    def converged(self) -> bool | None:
        """Whether its search converged, if it made one."""
        value: bool | None = self._json["estimates"][self.recommended].get("converged")
        return value

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the estimates, the pooled ones too."""
        return self._fit.warnings()

    @property
    def alerts(self) -> list[str]:
        """The warnings that concern the data or the recommended estimate."""
        return self._fit.alerts()

    def summary(self) -> Summary:
        """The command's summary, followed by the alerts."""
        warnings = "".join(f"  - {warning}\n" for warning in self.alerts)
        return Summary(self._fit.summary() + (f"\nWarnings\n{warnings}" if warnings else ""))

    def tidy(
        self,
        estimate: str | None = None,
        *,
        scale: Literal["working", "natural"] = "working",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """A row for each parameter: term, kind, estimate, se, se_model, lower, upper, at_boundary and p_value.

        The working scale is that of the JSON, with `log_phi`. The natural one has `phi`, with the interval
        carried over and the standard errors by the delta method. What does not exist is NaN.
        """
        rows = json.loads(self._fit.tidy(encode({"estimate": estimate, "scale": scale, "level": level})))
        return pd.DataFrame(rows).astype(
            dict.fromkeys(["estimate", "se", "se_model", "lower", "upper", "p_value"], float)
        )

    def terms(self) -> pd.DataFrame:
        """A row for each term of several columns: term, kind, columns, edf, and Wald's statistic, df and p_value."""
        return table_of_terms(self._json.get("terms", []))

    def coef(self, estimate: str | None = None) -> "pd.Series[float]":
        """The coefficients of the formula."""
        return self._coefficients(estimate)["estimate"]

    def _coefficients(self, estimate: str | None = None, level: float = 0.95) -> pd.DataFrame:
        return self.tidy(estimate, level=level).query("kind == 'coefficient'").set_index("term")

    def _of_coefficients(self, column: str) -> "pd.Series[float]":
        return self._coefficients()[column].rename(None).rename_axis(None)

    @property
    def params(self) -> "pd.Series[float]":
        """The coefficients, as in statsmodels."""
        return self._of_coefficients("estimate")

    @property
    def bse(self) -> "pd.Series[float]":
        """Their standard errors."""
        return self._of_coefficients("se")

    @property
    def tvalues(self) -> "pd.Series[float]":
        """Each over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The p-value of each being zero."""
        return self._of_coefficients("p_value")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ends of their intervals, which miss with probability `alpha`, in the columns 0 and 1."""
        if not 0 < alpha < 1:
            raise InputError("`alpha` must be between 0 and 1, such as 0.05")
        ends = self._coefficients(level=1 - alpha)[["lower", "upper"]]
        return ends.set_axis([0, 1], axis="columns").rename_axis(None)

    def cov_params(self) -> pd.DataFrame:
        """Their covariance matrix."""
        count = len(self.params)
        return self.vcov().iloc[:count, :count]

    @property
    def nobs(self) -> int:
        """The same as `n`."""
        return self.n

    @property
    def llf(self) -> float | None:
        """The ordinary log-likelihood, which is that of `aic`."""
        return self._criterion("loglik")

    def posterior_draws(self) -> pd.DataFrame:
        """The draws of `posterior=True`, with a column for each parameter on its working scale."""
        if "posterior" not in self._json:
            raise InputError("this fit has no posterior; fit it with posterior=True")
        draws = pd.DataFrame(self._json["posterior"]["draws"], columns=self._json["names"], dtype=float)
        return draws.dropna(axis="columns")

    def vcov(self, estimate: str | None = None) -> pd.DataFrame:
        """The covariance matrix of all the parameters on the working scale. Its diagonal is the square of `se`."""
        names, rows = self._json["names"], self._fit.covariance(encode({"estimate": estimate}))
        return pd.DataFrame(rows, index=names, columns=names, dtype=float)

    def blocks(self) -> pd.DataFrame:
        """A row for each block and parameter: block, the centroid's coordinates, n, status, term and estimate."""
        options, blocks = self.options, self._json["blocks"]
        if options:
            axes = [*options["coords"], *filter(None, [options["time"]])]
        else:
            axes = [f"centroid_{axis + 1}" for axis in range(len(blocks[0]["centroid"]) if blocks else 0)]
        rows = [
            (k, *block["centroid"], block["n"], block["status"], term, value)
            for k, block in enumerate(blocks)
            for term, value in zip(self._json["names"], block["estimate"])
        ]
        return pd.DataFrame(rows, columns=["block", *axes, "n", "status", "term", "estimate"])

    def heterogeneity(self) -> pd.DataFrame:
        """A row for each parameter, with Cochran's test of whether the blocks agree on it."""
        columns = ["name", "q", "df", "p_value", "i_squared"]
        return pd.DataFrame(self._json["heterogeneity"], columns=columns).rename(columns={"name": "term"})

    def __repr__(self) -> str:
        return self._fit.brief()

    def _repr_html_(self) -> str:
        return (
            f"<div><p><code>{html.escape(self.options.get('formula', ''))}</code></p>{self._fit.html()}</div>"
        )
