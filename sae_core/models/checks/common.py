"""The checks that apply to every model, written once on the `Fit`."""

import numpy as np
import pandas as pd
from scipy import sparse, special

from sae_core.families.family import Family
from sae_core.families.reliability import HIGH_CV
from sae_core.models.beside_survey import beside_direct, gain_in_words
from sae_core.models.checks.check import FEWEST_AREAS, Check, Plot, spaced
from sae_core.models.checks.gate import gate_checks
from sae_core.models.checks.reach import mostly_outside_check, reach_check
from sae_core.models.checks.statistics import bias_regression, brown_tests, morans_i, shapiro_wilk
from sae_core.models.estimates import variation
from sae_core.models.fit import Fit
from sae_core.regression.selection import SIGNIFICANCE
from sae_core.study.study import Study

_PRECISION = "precision-gained"
_ENOUGH_EVENTS = 10  # for an area's own variance to be trusted
_MOST_POINTS = 3500
_MOST_INTERVALS = 60
_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MANY_IMPRECISE = 0.25  # share of the estimates, beyond which they spoil the map
_FEWEST_FOR_NORMALITY = 8  # the test has no power with fewer
_FEWEST_FOR_PATTERN = 10  # the normal approximation to Moran's I needs about so many
_NEARLY_NORMAL = 0.98  # Shapiro and Wilk's W; with many areas even a trifle is significant


def common_checks(study: Study, fit: Fit) -> tuple[Check, ...]:
    if fit.design_based:
        return ()
    pairs, done = beside_direct(study, fit, by_domain=True), {check.id for check in fit.checks}
    if study.family.has_variance_function and len(pairs):
        # With few events a low estimate has too low a variance, and would seem a sure disagreement.
        spread = study.family.variance(pairs["estimate"]).clip(lower=1e-9)
        is_measured = (pairs["direct_variance"] > 0) & (spread * pairs["size"] >= _ENOUGH_EVENTS)
        pairs["direct_variance"] = pairs["direct_variance"].where(
            is_measured, spread / pairs["size"]
        )
    checks = [
        None if study.frame.periods else reach_check(study, fit),
        mostly_outside_check(study),
        _variation(fit),
        _normality(fit),
        _spatial_pattern(study, fit),
    ]
    if len(pairs) >= FEWEST_AREAS:
        percent = study.family.in_percent
        checks = [
            _bias(pairs, percent),
            _brown(pairs, study.family.source_name),
            _shrinkage(pairs, fit, study.family),
            None if _PRECISION in done else precision_check(study, fit, pairs),
            *checks,
        ]
    return (*gate_checks(study, fit), *(check for check in checks if check is not None))


def evenly(rows: pd.DataFrame, most: int = _MOST_POINTS) -> pd.DataFrame:
    """At most so many rows, evenly spaced, to keep a plot light."""
    return rows.iloc[spaced(len(rows), most)]


def p_in_words(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _points(pairs: pd.DataFrame, x: pd.Series, y: pd.Series) -> pd.DataFrame:
    return evenly(pd.DataFrame({"x": x, "y": y, "label": pairs["name"]})).reset_index(drop=True)


def _bias(pairs: pd.DataFrame, percent: bool) -> Check | None:
    if pairs["estimate"].std() < 1e-9:
        return None
    (intercept, slope), (_, error) = bias_regression(
        pairs["direct"].to_numpy(), pairs["estimate"].to_numpy()
    )
    return Check(
        "bias-regression",
        "Bias regression",
        "caution" if slope + 2 * error < 1 else "good",
        f"Direct on model estimates has a slope of {slope:z.2f} (SE {error:.2f}) and an intercept "
        f"of {intercept:z.3f}.",
        "Points should scatter about the diagonal. A slope above 1 is usual, because a model "
        "estimate contains part of the direct one. A slope below 1 means that the model "
        "exaggerates differences.",
        plots=(
            Plot(
                "scatter",
                _points(pairs, pairs["estimate"], pairs["direct"]),
                "Model estimate",
                "Direct estimate",
                percent,
                percent,
                diagonal=True,
            ),
        ),
    )


def _brown(pairs: pd.DataFrame, source: str) -> Check:
    columns = (pairs["direct"], pairs["direct_variance"], pairs["estimate"], pairs["se"] ** 2)
    tests = brown_tests(*(column.to_numpy() for column in columns))
    too_many = tests.non_overlapping > SIGNIFICANCE * len(pairs) and tests.overlap_p < SIGNIFICANCE
    agrees = tests.wald_p >= SIGNIFICANCE and not too_many
    return Check(
        "agreement-with-the-survey",
        f"Agreement with the {source}",
        "good" if agrees else "caution",
        f"Model and direct estimates {'agree within' if agrees else 'differ by more than'} their "
        f"errors: Wald {tests.wald:,.1f} on {len(pairs):,} degrees of freedom "
        f"({p_in_words(tests.wald_p)}), and {tests.non_overlapping:,} of their adjusted "
        "intervals do not overlap.",
        "Brown's goodness-of-fit and coverage tests. They seldom fail, so passing is weak "
        "evidence.",
    )


def _shrinkage(pairs: pd.DataFrame, fit: Fit, family: Family) -> Check:
    percent = family.in_percent
    ratio = (pairs["direct"] / pairs["estimate"]).replace([np.inf, -np.inf], np.nan)
    spread = pd.DataFrame(
        {
            "Direct": pairs["direct"].reset_index(drop=True),
            "Model": fit.estimates["estimate"].reset_index(drop=True),
        }
    )
    table = (spread.quantile(_QUANTILES).T * (100 if percent else 1)).rename(
        columns="{:.1%}".format
    )
    kept = pairs["estimate"].std() / max(pairs["direct"].std(), 1e-300)
    return Check(
        "shrinkage",
        "Shrinkage",
        "info",
        f"The model's estimates vary {kept:.0%} as much as the direct ones.",
        "The ratio of direct to model estimates should funnel in to 1 as samples grow. The table "
        f"has quantiles of the estimates{', in percent' if percent else ''}.",
        table.reset_index(names="Estimates"),
        (
            Plot(
                "scatter",
                _points(pairs, pairs["n"], ratio),
                family.size_name,
                "Direct / model",
                log_x=True,
                horizontal=1.0,
            ),
        ),
    )


def interval_reduction(pairs: pd.DataFrame) -> pd.Series:
    """How much shorter each model interval is than the direct one, as a share of it."""
    return (
        1 - (pairs["upper"] - pairs["lower"]) / (pairs["direct_upper"] - pairs["direct_lower"])
    ).dropna()


def precision_check(study: Study, fit: Fit, pairs: pd.DataFrame) -> Check:
    """The intervals of the model and of the direct estimates in `pairs`, by sample size."""
    reduction, percent = interval_reduction(pairs), study.family.in_percent
    rows, evidence = fit.estimates, study.family.evidence_name
    names = study.frame.area_labels.to_numpy() if fit.domains is None else study.frame.domain_labels
    unsampled = rows.assign(name=names, n=0.0)[~rows["sampled"] & rows["estimate"].notna()]
    # Through a crosswalk, the pairs are the survey's own areas, which all have respondents.
    every = pd.concat([unsampled if study.link.is_identity else None, pairs], ignore_index=True)
    shown = evenly(every.sort_values("n", kind="stable"), _MOST_INTERVALS)
    shown, model = shown.assign(x=np.arange(1.0, len(shown) + 1)), ["estimate", "lower", "upper"]
    has_direct = shown["direct"].notna()
    sides = (
        ("Direct", shown[has_direct], ["direct", "direct_lower", "direct_upper"], -0.15),
        ("Model", shown[has_direct], model, 0.15),
        (f"Model, no {evidence}", shown[~has_direct], model, 0.0),
    )
    data = pd.concat(
        of_side[columns]
        .set_axis(["y", "lower", "upper"], axis=1)
        .assign(x=of_side["x"] + offset, series=side, label=of_side["name"])
        for side, of_side, columns, offset in sides
    )
    table = (
        (100 * reduction.quantile(_QUANTILES))
        .to_frame("Shorter by (%)")
        .T.rename(columns="{:.1%}".format)
    )
    verdict = (
        f"A typical interval{'' if fit.domains is None else ' of a group within an area'} is "
        f"{abs(reduction.median()):.0%} {'shorter' if reduction.median() >= 0 else 'longer'} "
        "than the direct one."
    )
    # The findings give the gain of whole areas in one period, and a second figure would confuse.
    if fit.domains is None and not study.frame.periods:
        verdict = f"{verdict} {gain_in_words(study, fit)}".strip()
    return Check(
        _PRECISION,
        "Precision gained",
        "info",
        verdict,
        "Short intervals are good only if the model is right. The table has quantiles across "
        "areas.",
        table.reset_index(names="Interval"),
        (
            Plot(
                "scatter",
                data.reset_index(drop=True),
                "Areas, from the smallest sample to the largest",
                "Estimate",
                y_percent=percent,
            ),
        ),
    )


def _variation(fit: Fit) -> Check | None:
    cv = variation(fit.estimates).dropna()
    if cv.empty:
        return None
    return Check(
        "coefficient-of-variation",
        "Coefficient of variation",
        "good" if (cv > HIGH_CV).mean() <= _MANY_IMPRECISE else "caution",
        f"The median CV is {cv.median():.0%}, and {(cv > HIGH_CV).sum():,} of {len(cv):,} "
        "estimates are above 30%.",
        "The CV is the standard error as a share of the estimate. Above 30% is commonly thought "
        "imprecise.",
        plots=(
            Plot(
                "histogram",
                evenly(cv.to_frame("x")).reset_index(drop=True),
                "CV",
                "Estimates",
                x_percent=True,
            ),
        ),
    )


def _normality(fit: Fit) -> Check | None:

    if fit.effects is None or len(fit.effects) < _FEWEST_FOR_NORMALITY or fit.effects.std() < 1e-9:
        return None
    effects = evenly(fit.effects.to_frame("x"))["x"].to_numpy()
    statistic, p_value = shapiro_wilk(effects)
    normal = special.ndtri((np.arange(len(effects)) + 0.5) / len(effects))
    quantiles = pd.DataFrame({"x": normal, "y": np.sort(effects - effects.mean()) / effects.std()})
    in_order = pd.DataFrame({"x": np.arange(1, len(effects) + 1), "y": effects})
    return Check(
        "normality-of-the-area-effects",
        "Normality of the area effects",
        "good" if p_value >= SIGNIFICANCE or statistic > _NEARLY_NORMAL else "caution",
        f"The effects {'look normal' if p_value >= SIGNIFICANCE else 'depart from the normal'} "
        f"(Shapiro-Wilk W = {statistic:.3f}, {p_in_words(p_value)}).",
        "A small p-value is evidence against normality. Mild departures do little harm, and arise "
        "whenever sample sizes differ; points far off the diagonal may be over-shrunk.",
        plots=(
            Plot("histogram", pd.DataFrame({"x": effects}), "Area effect", "Effects"),
            Plot("scatter", quantiles, "Normal quantile", "Standardized effect", diagonal=True),
            Plot("scatter", in_order, "Effects, in order", "Area effect", horizontal=0.0),
        ),
    )


def _spatial_pattern(study: Study, fit: Fit) -> Check | None:
    if (
        fit.effects is None
        or not study.link.is_identity
        or not fit.effects.index.is_unique
        or study.frame.neighbors is None
    ):
        return None
    if (
        fit.parameters["parameter"].str.startswith("spatial_").any()
        or len(fit.effects) < _FEWEST_FOR_PATTERN
    ):
        return None
    position = study.frame.index.get_indexer(fit.effects.index)
    links = sparse.block_diag([study.frame.neighbors] * study.frame.period_count, "csr")[position][
        :, position
    ]
    if links.nnz == 0 or fit.effects.std() < 1e-9:
        return None
    statistic, p_value = morans_i(fit.effects.to_numpy(), links)
    warning = "Neighbors are more alike than the model expects: try spatial effects"
    return Check(
        "spatial-pattern",
        "Spatial pattern",
        "caution" if p_value < SIGNIFICANCE else "good",
        f"{warning if p_value < SIGNIFICANCE else 'No spatial pattern is left'} (Moran's I = "
        f"{statistic:.2f}, {p_in_words(p_value)}).",
        "Moran's I is the correlation between neighboring areas in what the covariates leave "
        "unexplained.",
    )
