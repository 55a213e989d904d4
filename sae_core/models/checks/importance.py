"""Which covariates mattered to a fit, and how much."""

import numpy as np
import pandas as pd

from sae_core.errors import counted
from sae_core.families.scales import Scale
from sae_core.models.checks.check import Check, Plot
from sae_core.models.estimates import Z_95, Estimates
from sae_core.regression.columns import Design
from sae_core.regression.shrunken_design import POPULATION_SIZE
from sae_core.study.study import Study

IMPORTANCE = "what-the-covariates-add"
_MOST_SHOWN, _MOST_NAMED = 10, 3
_LEAST_POINTS = 0.01  # a smaller change is not worth its digits
_ONE_DECIMAL = 0.1  # points, from which a change is rounded as the estimates are
_NEGLIGIBLE = 0.2
"""Of the largest effect, or of the estimates' own spread: a smaller one is not worth naming."""


def importance_checks(
    study: Study,
    areas: Estimates,
    design: Design,
    coefficients: np.ndarray,
    covariance: np.ndarray,
    scale: Scale,
) -> list[Check]:
    """Each column's effect on a typical area's estimate, for one standard deviation of it."""
    is_covariate = np.array([bool(column.term) for column in design.columns])
    if not is_covariate.any():
        return []
    matrix, rate = design.matrix[design.estimable], float(areas.table["estimate"].median())
    spread = {"identity": 1.0, "log": rate}.get(scale, rate * (1 - rate))
    slope = 2 * np.sqrt(spread) if scale == "arcsine" else spread
    step = slope * matrix[:, is_covariate].std(axis=0)
    change = step * coefficients[is_covariate]
    error = step * np.sqrt(np.abs(np.diag(covariance)[is_covariate]))
    labels = {POPULATION_SIZE: POPULATION_SIZE.capitalize(), **study.frame.covariate_labels}
    rows = pd.DataFrame(
        {
            "x": [
                column.name.replace(column.term, labels.get(column.term, column.term), 1)
                for column in design.columns
                if column.term
            ],
            "y": change,
            "lower": change - Z_95 * error,
            "upper": change + Z_95 * error,
        }
    ).sort_values("y", key=np.abs, ascending=False, ignore_index=True)
    used = is_covariate | design.curved
    together = slope * (matrix[:, used] @ coefficients[used]).std()

    def amount(value: float, sign: str = "") -> str:
        if not study.family.in_percent:
            return f"{value:{sign},.3g}"
        if abs(points := 100 * value) < _LEAST_POINTS:
            return f"under {_LEAST_POINTS} points"
        return f"{points:{sign}.{1 if abs(points) >= _ONE_DECIMAL else 2}f} points"

    first = rows[~(rows["y"].abs() < _NEGLIGIBLE * abs(rows["y"][0]))].head(_MOST_NAMED)
    named = ", ".join(f"{name} ({amount(y, '+')})" for name, y in first[["x", "y"]].to_numpy())
    certain = ((rows["lower"] > 0) | (rows["upper"] < 0)).sum()
    most = "Those that count most, for a standard deviation more of each"
    if len(first) == 1:
        most = "The one that counts most, for a standard deviation more of it"
    verdict = f"Together the covariates move a typical estimate by {amount(together)}. "
    verdict += f"{most}: {named}. "
    if len(rows) == 1:
        verdict = f"A standard deviation more of {first['x'][0]} goes with a change of "
        verdict += f"{amount(first['y'][0], '+')}. "
        verdict += f"The direction is {'clear' if certain else 'not certain'}."
    elif not certain and together < _NEGLIGIBLE * areas.table["estimate"].std():
        verdict = f"The covariates hardly move a typical estimate: together, by {amount(together)}."
    elif certain:
        verdict += f"The direction is clear for {counted(certain, 'covariate')} of {len(rows)}."
    else:
        verdict += "No covariate's direction is certain."
    return [
        Check(
            IMPORTANCE,
            "What the covariates add",
            "info",
            verdict,
            "Each point is how much higher or lower a typical estimate is when that covariate is "
            "one standard deviation higher, with its 95% interval. Covariates that overlap share "
            "the credit. They predict the outcome, which is not to say that they cause it.",
            plots=(
                Plot(
                    "intervals",
                    rows.head(_MOST_SHOWN),
                    "",
                    "Change in the estimate",
                    y_percent=study.family.in_percent,
                    horizontal=0.0,
                ),
            ),
        )
    ]
