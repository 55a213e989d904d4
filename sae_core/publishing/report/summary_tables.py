"""Results as readers see them, in the dashboard and in the report alike."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.evaluation.comparison import disagreements
from sae_core.evaluation.holdout import BLEND, CHANGE, LATEST, Holdout
from sae_core.evaluation.validation import beside_external
from sae_core.families.reliability import flags_in_words
from sae_core.geography.nouns import Nouns
from sae_core.models.checks.check import Plot
from sae_core.models.checks.common import evenly, p_in_words
from sae_core.models.estimates import variation
from sae_core.models.fit import Fit
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.report.names import Names
from sae_core.publishing.theme import all_written, intervals
from sae_core.study.sample import reportable
from sae_core.study.study import Study

_NEGLIGIBLE = 1e-3  # of the largest standard error in a column


def estimates_table(
    table: pd.DataFrame, study: Study, nouns: Nouns, groups: Collection[str] = ()
) -> pd.DataFrame:
    """From a table in the outputs' form."""
    unit, labels = unit_of(study), study.frame.covariate_labels
    of_groups = {f"{name.capitalize()} ": table[name] for name in groups}
    shown = pd.DataFrame({nouns.named("Area"): table["name"], **of_groups})
    rate = f"Rate {table['unit'].iloc[0]}" if "crude_rate" in table and len(table) else ""
    shown[rate or "Estimate"] = all_written(table["estimate"], unit)
    shown["95% interval"] = intervals(table["lower"], table["upper"], unit)
    sizes = {"events": "Events", "n": "Person-years"} if rate else {"n": "Sample size"}
    for column, label in {"count": "People with the outcome", **sizes}.items():
        if column in table and table[column].notna().any():
            shown[label] = all_written(table[column], "whole")
    shown["Reliability"] = flags_in_words(table["reliability"], table["note"], labels)
    return shown


def areas_table(table: pd.DataFrame, study: Study, groups: Collection[str] = ()) -> pd.DataFrame:
    """As `estimates_table`, with names that tell the study's areas apart."""
    named = table.assign(name=table["area"].map(study.frame.area_labels))
    return estimates_table(named, study, study.frame.nouns, groups)


def regions_table(results: PeriodResults) -> pd.DataFrame:
    """The published model's, for results that are by region."""
    table = results.table_of(results.published)
    return estimates_table(table, results.study, results.nouns)


def direct_table(study: Study) -> pd.DataFrame:
    direct, unit = reportable(study.sample.direct), unit_of(study)
    place = study.survey_nouns.named("Area")
    if events := study.sample.events:
        columns = {
            place: study.survey_area_labels,
            "Events": direct["events"].round().astype("Int64"),
            "Person-years": direct["n"].round().astype("Int64"),
            f"Rate {events.unit}": all_written(direct["estimate"], unit),
            "95% interval": intervals(direct["lower"], direct["upper"], unit),
            "Ratio to expected": direct["ratio"].round(2),
            "No rate, because": direct["gap"],
        }
        return pd.DataFrame(columns)
    return pd.DataFrame(
        {
            place: study.survey_area_labels,
            "Sample size": direct["n"].round().astype("Int64"),
            "Estimate": all_written(direct["estimate"], unit),
            "95% interval": intervals(direct["lower"], direct["upper"], unit),
            "Effective size": direct["effective_size"].round().astype("Int64"),
            "Design effect": direct["design_effect"].round(2),
        }
    )


def parameters_table(fit: Fit, names: Names) -> pd.DataFrame:
    table, terms = fit.parameters, fit.parameters["parameter"]
    if fit.name != BLEND:  # whose terms are the models' names
        meanings = [*map(names.meaning, terms, table["meaning"])]
        table = table.assign(parameter=terms.map(names.term), meaning=meanings)
    return table.set_axis(["Parameter", "Estimate", "Standard error", "Meaning"], axis=1)


def _decimals_for(errors: pd.Series) -> int:
    """Enough to show the largest standard error to two digits, and any that matters to one."""
    digits = np.floor(np.log10(errors[errors > _NEGLIGIBLE * errors.max()]))
    return int(max(1 - digits.max(), -digits.min(), 0)) if len(digits) else 1


def ranking_table(study: Study, holdout: Holdout) -> pd.DataFrame:
    table, scale = holdout.table, study.family.multiplier**2
    verdict = np.where(
        table["rank"] == 1, "Best", np.where(table["tied_with_best"], "Tied with the best", "Worse")
    )

    def with_error(column: str) -> list[str]:
        errors = scale * table[f"{column}_se"]
        form = f"z,.{_decimals_for(errors)}f"
        pairs = zip(scale * table[column], errors, strict=True)
        return [f"{value:{form}} \u00b1 {error:{form}}" if error else "" for value, error in pairs]

    over_time = {
        label: [
            theme.written(value, "number") if np.isfinite(value) else ""
            for value in scale * table[column]
        ]
        for column, label in ((LATEST, "In the latest year"), (CHANGE, "Of the change"))
        if column in table
    }
    return pd.DataFrame(
        {
            "Rank": table["rank"],
            "Model": table["model"],
            "Verdict": verdict,
            "Hold-out error": with_error("holdout_error"),
            "Worse than the best by": with_error("difference"),
            **over_time,
        }
    )


def ranking_caption(study: Study) -> str:
    return (
        "The error is a mean "
        f"square{', in percentage points squared' if study.family.in_percent else ''}, \u00b1 its "
        "standard error. Sampling noise has been subtracted, so by chance it can be negative. "
        "Differences between models are measured far more precisely than the error itself."
    )


def measures_table(results: OutcomeResults) -> pd.DataFrame:
    table = results.comparison
    shown = pd.DataFrame(
        {
            "Model": table["model"],
            "Estimates": all_written(table["estimated"], "whole"),
            "Typical interval width": all_written(
                table["median_interval_width"], results.study.family.difference_unit
            ),
            "Shorter than direct by": all_written(table["median_interval_reduction"], "percent", 0),
            "Typical CV": all_written(table["median_cv"], "percent", 0),
        }
    )
    for criterion in ("dic", "aic"):
        gap = table.get(f"{criterion}_difference")
        if gap is not None and gap.notna().any():
            family = pd.factorize(table["likelihood"].where(gap.notna()))[0] + 1
            shown[f"{criterion.upper()} above the least in its set"] = [
                f"{value:.1f} (set {number})" if number else "not comparable"
                for value, number in zip(gap, family, strict=True)
            ]
    return shown


def validation_summary(results: PeriodResults, against: str) -> pd.DataFrame:
    table, study = results.validation[results.validation["against"] == against], results.study
    nouns = study.survey_nouns if against == "survey" else study.frame.nouns

    def correlations(kind: str) -> list[str]:
        pairs = zip(table[kind], table[f"{kind}_p"], strict=True)
        return ["" if np.isnan(p) else f"{value:.3f} ({p_in_words(p)})" for value, p in pairs]

    def quartiles(side: str) -> list[str]:
        values = table[[f"{side}_{part}" for part in ("min", "q1", "median", "q3", "max")]]
        return [", ".join(all_written(row, unit_of(study), 0)) for _, row in values.iterrows()]

    return pd.DataFrame(
        {
            "Model": table["model"],
            nouns.named("Areas"): table["areas"],
            "Pearson": correlations("pearson"),
            "Spearman": correlations("spearman"),
            "Mean difference": all_written(table["mad"], study.family.difference_unit),
            "Root mean square": all_written(np.sqrt(table["mse"]), study.family.difference_unit),
            "Agree above median": all_written(table["agree_above_median"], "percent", 0),
            "Model's quartiles": quartiles("model"),
            "Their quartiles": quartiles("other"),
        }
    )


def survey_area_table(results: PeriodResults, fit: Fit, most: int | None = None) -> pd.DataFrame:
    """The model beside the direct estimates, in the `most` survey areas with most respondents."""
    pairs, unit = results.release.beside_survey(fit), unit_of(results.study)
    pairs = pairs if most is None else pairs.nlargest(most, "n")
    return pd.DataFrame(
        {
            results.study.survey_nouns.named("Area"): pairs["name"],
            results.study.family.size_name: all_written(pairs["n"], "whole"),
            "Model": all_written(pairs["estimate"], unit),
            "Model's interval": intervals(pairs["lower"], pairs["upper"], unit),
            "Direct": all_written(pairs["direct"], unit),
            "Direct interval": intervals(pairs["direct_lower"], pairs["direct_upper"], unit),
        }
    )


def _agreement_plot(study: Study, fit: Fit, pairs: pd.DataFrame, column: str, title: str) -> Plot:
    shown = evenly(pairs)
    data = pd.DataFrame({"x": shown[column], "y": shown["estimate"], "label": shown["name"]})
    percent = study.family.in_percent
    return Plot("scatter", data, title, fit.name, percent, percent, diagonal=True)


def external_plot(results: PeriodResults, fit: Fit) -> Plot:
    pairs = beside_external(results.release, fit)
    return _agreement_plot(results.study, fit, pairs, "external", "Outside estimate")


def shrinkage_plot(results: PeriodResults, fit: Fit) -> Plot:
    pairs = results.release.beside_survey(fit, by_domain=True)
    return _agreement_plot(results.study, fit, pairs, "direct", "Direct estimate")


def disagreement_table(results: PeriodResults) -> pd.DataFrame:
    table = disagreements(results.release, results.fits)
    return table.map(theme.written, unit=unit_of(results.study)).add_suffix(" ").reset_index()


def side_by_side(results: PeriodResults, most: int) -> pd.DataFrame:
    """Every model's intervals for evenly spaced areas, from the published model's highest down."""
    order = results.shown(results.published).table["estimate"].dropna().sort_values(ascending=False)
    rows = evenly(order.to_frame(), most).index
    names = results.study.frame.area_labels.iloc[rows].to_numpy()
    return pd.concat(
        results.shown(fit).table.loc[rows].assign(series=fit.name, label=names)
        for fit in results.fits
    )


def subtotal_precision(results: PeriodResults) -> pd.DataFrame:
    table = results.subtotals.assign(cv=variation)
    means = table.groupby(["subtotal", "model"], sort=False)[["se", "cv"]].mean().reset_index()
    return pd.DataFrame(
        {
            "Subtotal": means["subtotal"],
            "Model": means["model"],
            "Mean SD": all_written(means["se"], results.study.family.difference_unit),
            "Mean CV": all_written(means["cv"], "percent", 0),
        }
    )


def revisions_table(rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    columns = {
        study.frame.nouns.named("Area"): rows["name"],
        "Year": rows["period"].astype("str") if "period" in rows else "",
        "Published earlier": theme.all_written(rows["earlier"], study.family.unit),
        "Now": theme.all_written(rows["estimate"], study.family.unit),
        "Revision": theme.all_written(rows["revision"], study.family.difference_unit),
        "Flag then": rows["earlier_reliability"],
        "Flag now": rows["reliability"],
    }
    return pd.DataFrame(columns)
