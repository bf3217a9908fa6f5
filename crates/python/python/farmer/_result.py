"""The estimates of a fit, wherever it was made."""

import html
import json
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from . import _native
from ._keywords import encode


class Summary(str):
    """Text that shows itself as it prints."""

    __slots__ = ()
    __module__ = "farmer"

    def __repr__(self) -> str:
        return str(self)


class Result:
    """What a fit found. `estimate` names one of `estimates`, and is by default the recommended one."""

    __module__ = "farmer"

    def __init__(self, fit: _native.Fit, options: _native.Options) -> None:
        self._fit, self._options = fit, options

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `farmer fit --json`."""
        return dict(json.loads(self._fit.json()))

    @cached_property
    def _json(self) -> dict[str, Any]:
        return self.to_dict()

    @property
    def options(self) -> dict[str, Any]:
        """Every option of the fit, with its default if it was not given."""
        return dict(json.loads(self._options.json()))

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
        numbers = ["edf", "statistic", "df", "p_value"]
        table = pd.DataFrame(self._json.get("terms", []), columns=["name", "kind", "columns", *numbers])
        return table.rename(columns={"name": "term"}).astype(dict.fromkeys(numbers, float))

    def coef(self, estimate: str | None = None) -> "pd.Series[float]":
        """The coefficients of the formula."""
        return self.tidy(estimate).query("kind == 'coefficient'").set_index("term")["estimate"]

    def vcov(self, estimate: str | None = None) -> pd.DataFrame:
        """The covariance matrix of all the parameters on the working scale. Its diagonal is the square of `se`."""
        names, rows = self._json["names"], self._fit.covariance(encode({"estimate": estimate}))
        return pd.DataFrame(rows, index=names, columns=names, dtype=float)

    def blocks(self) -> pd.DataFrame:
        """A row for each block and parameter: block, the centroid's coordinates, n, status, term and estimate."""
        options = self.options
        axes = [*options["coords"], *filter(None, [options["time"]])]
        rows = [
            (k, *block["centroid"], block["n"], block["status"], term, value)
            for k, block in enumerate(self._json["blocks"])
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
        return f"<div><p><code>{html.escape(self.options['formula'])}</code></p>{self._fit.html()}</div>"
