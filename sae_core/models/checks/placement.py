"""Checks of the survey design's weight, and of how respondents were placed in tracts."""

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.models.checks.check import Check, Plot, Threshold
from sae_core.population.raking import CellCounts

_SUMMARIES = {"Least": "min", "Mean": "mean", "Most": "max", "In all": "sum"}
_NEARLY_ALL = 0.95  # a loss of a twentieth hardly widens an interval
_ENOUGH_ASSIGNED = 2 / 3  # share of the respondents; fewer may no longer be typical
_LARGEST_GAP = 0.05  # in a group's share, beyond which the tracts' people are misdescribed


def informativeness_check(rows: pd.DataFrame, allowed_for: bool) -> Check:
    ratio = float((rows["smoothed_size"] / rows["n"]).median())
    sizes = pd.DataFrame({"x": rows["n"], "y": rows["smoothed_size"]})
    counts = sizes.mul(rows[["unweighted", "estimate"]].to_numpy())
    if ratio > _NEARLY_ALL:
        verdict = "The design costs little precision"
    else:
        verdict = (
            f"The design matters, and the model {'allows for' if allowed_for else 'ignores'} it"
        )
    worth = f"{ratio:.0%} of its size" if ratio < 1 else "its full size"
    return Check(
        "survey-design",
        "Survey design",
        "good" if allowed_for or ratio > _NEARLY_ALL else "caution",
        f"{verdict}: a typical survey area's sample is worth {worth}.",
        "Unequal weights and clustering make a sample worth fewer respondents than it has. Points "
        "below the diagonal show the loss.",
        pd.DataFrame(
            {
                "In a survey area": [
                    "Sample size",
                    "Effective size",
                    "Yes answers",
                    "Effective count",
                ],
                **{
                    label: np.append(sizes.agg(measure), counts.agg(measure))
                    for label, measure in _SUMMARIES.items()
                },
            }
        ),
        plots=(
            Plot("scatter", sizes, "Sample size", "Effective sample size", diagonal=True),
            Plot("scatter", counts, "Yes answers", "Effective count", diagonal=True),
        ),
    )


def consensus_check(strongest: pd.DataFrame, assigned: int, respondents: int) -> Check:
    points = strongest.round().value_counts().reset_index().set_axis(["x", "y", "count"], axis=1)
    return Check(
        "respondents-placed",
        "Respondents placed",
        "good" if assigned >= _ENOUGH_ASSIGNED * respondents else "caution",
        f"{assigned:,} of {respondents:,} respondents ({assigned / respondents:.0%}) were assigned "
        "to a tract; the rest are lost to the model.",
        "Each point is respondents' best-supported tract. Max is how often the runs chose it, and "
        "Incons how much the three sets of variables disagree. Those at the lower right are kept.",
        plots=(
            Plot(
                "scatter",
                points,
                "Max (per 100 runs)",
                "Incons (per 100 runs)",
                thresholds=(
                    Threshold("min_support", "x", "at least"),
                    Threshold("max_inconsistency", "y", "below"),
                ),
            ),
        ),
    )


def census_check(population: CellCounts, variables: pd.DataFrame, weight: pd.Series) -> Check:
    """The placed respondents against the census, by the first variable and each of the others."""
    first, *others = variables.columns
    people = pd.Series(np.nansum(population.counts, axis=0))
    plots, gap = [], 0.0
    for by in [[first, other] for other in others] or [[first]]:
        shares = pd.DataFrame(
            {
                "Census": people.groupby(
                    [population.cells[name] for name in by], observed=False
                ).sum(),
                "Placed respondents": weight.groupby(
                    [variables[name] for name in by], observed=False
                ).sum(),
            }
        )
        shares = shares / shares.sum()
        gap = max(gap, shares.diff(axis=1).abs().max().max())
        shares.index = pd.Index([", ".join(np.atleast_1d(cell)) for cell in shares.index], name="x")
        data = shares.reset_index().melt("x", var_name="series", value_name="y")
        plots.append(Plot("bars", data, " and ".join(by), "Share of people", y_percent=True))
    return Check(
        "placed-respondents-against-the-census",
        "Placed respondents against the census",
        "good" if gap < _LARGEST_GAP else "caution",
        f"The largest difference in any group's share is {100 * gap:.1f} points.",
        "If those who could be placed differ from the population, even when weighted, the "
        "estimates describe the wrong people.",
        plots=tuple(plots),
    )


def mixture_check(mixing: sparse.csr_array, respondents: np.ndarray, total: float) -> Check:
    likeliest = np.average(mixing.max(axis=1).toarray().ravel(), weights=respondents)
    return Check(
        "respondents-placed",
        "Respondents placed",
        "good" if respondents.sum() >= _NEARLY_ALL * total else "caution",
        f"{respondents.sum():,.0f} of {total:,.0f} respondents are used. On average a respondent's "
        f"likeliest area has a probability of {likeliest:.0%}.",
        "Nobody is assigned: each respondent informs every area they might live in, in proportion "
        "to the chance that they do.",
    )
