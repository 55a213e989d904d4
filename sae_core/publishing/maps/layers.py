"""What a map shows: a value for every area, its tooltip, and the marks that qualify it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.revisions import earlier_figures
from sae_core.errors import InputError
from sae_core.estimation import contrasts, subtotals
from sae_core.estimation.sections import SubtotalSection
from sae_core.families import reliability
from sae_core.models.estimates import Estimates, variation
from sae_core.publishing import theme
from sae_core.publishing.imprint import Imprint, merged
from sae_core.publishing.maps.classes import Classes, Style, as_one_class, classify, thirds
from sae_core.publishing.maps.headings import heading, outcome_in_words, whole_in_words
from sae_core.publishing.theme import all_written, intervals
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

MEASURES = {
    "estimate": ("Estimate", "The best estimate for each area."),
    "direct": ("The {source} alone", "What each area's own data say, with no model."),
    "outside": ("Outside estimates", "The figures from another source that were loaded."),
    "count": ("Number of people", "The estimate times the population, so large areas stand out."),
    "se": ("Standard error", "The typical size of the estimate's error."),
    "cv": ("Relative standard error", "The standard error as a share of the estimate."),
    "width": ("Interval width", "The length of the 95% interval."),
    "exceedance": (
        "Chance of exceeding a threshold",
        "How sure the model is that the true value is above it.",
    ),
    "versus": (
        "Higher or lower than overall",
        "Colored only where a usable estimate clearly differs, allowing for the many comparisons.",
    ),
    "rank": (
        "Rank",
        "1 is the highest. Ranks are very uncertain: see the interval in the tooltip.",
    ),
    "difference": ("Difference between two models", "This model's estimate less the other's."),
    "covariate": ("A covariate", "The covariate itself, with no model."),
    "bivariate": (
        "Estimate against a covariate",
        "Thirds of the estimate crossed with thirds of the covariate.",
    ),
}
_LAYERS: Cache[str, "Layer"] = Cache("layers", most=16)
_CHANCES = Style("custom", breaks=(0.05, 0.2, 0.8, 0.95))


@dataclass(frozen=True)
class View:
    model: str
    measure: str = "estimate"
    subtotal: SubtotalSection | None = None
    threshold: float = 0.0
    other: str | None = None
    """The second model of a difference, or the covariate."""
    pair: tuple[int, int] | None = None
    """The periods of a change."""
    legend: str = ""
    """In place of the measure's name."""
    level: str = ""
    """The regions that it shows, unless it shows the areas."""

    @property
    def is_modeled(self) -> bool:
        return self.measure not in ("direct", "outside", "covariate")

    @property
    def models(self) -> list[str]:
        """Those whose estimates it needs."""
        return [self.model, str(self.other)] if self.measure == "difference" else [self.model]


@dataclass(frozen=True)
class Layer:
    """Every series has a row per area, in the study's order; or per region."""

    title: str
    legend: str
    values: pd.Series
    unit: theme.Unit
    marks: pd.Series
    """"", "unsampled", "unreliable" or "suppressed"."""
    detail: tuple[str, list[str]] | None = None
    """For anything but the estimate itself: a label, and each area's value in words."""
    classes: Classes | None = None
    diverging: bool = False
    outcome: str = ""
    noise: float = 0.0
    """The error of a difference between classes. None is narrower."""
    scale: str = ""
    """Layers with the same one share their classes. By default it is the legend."""
    is_shared_trend: bool = False
    """Whether the values are changes that all come from one trend, and so get one color."""
    earlier: pd.Series | None = None
    """The values that were published before, whose classes it keeps."""
    evidence: str = "respondents"
    """What the areas that are marked as unsampled have none of."""

    @property
    def is_flat(self) -> bool:
        """Whether one class holds all the values, because they differ by less than their errors."""
        return self.noise > 0 and self.classes is not None and len(self.classes.labels) == 1

    @property
    def legend_title(self) -> str:
        if self.outcome and self.legend == MEASURES["estimate"][0]:
            return self.outcome
        return ": ".join(filter(None, [self.outcome, self.legend]))


def measure_name(study: Study, measure: str) -> str:
    return MEASURES[measure][0].format(source=study.family.source_name)


def name_of(view: View, layer: Layer) -> str:
    """What tells a map from the one beside it."""
    return f"{layer.legend}: {view.model}" if view.is_modeled else layer.legend


def footnote_of(results: PeriodResults, views: Sequence[View], is_public: bool = False) -> str:
    """The data's source, and the rule for the kinds of estimates that these maps show."""
    kinds = [
        view.measure == "direct" or results.fit(view.model).design_based
        for view in views
        if view.is_modeled or view.measure == "direct"
    ]
    rule = merged(results.standard.in_brief(is_direct, is_public) for is_direct in kinds)
    return f"{Imprint(results.analysis).source} {rule}".strip()


def unit_of(study: Study, subtotal: SubtotalSection | None = None) -> theme.Unit:
    is_gap = subtotal is not None and subtotal.minus is not None
    return study.family.difference_unit if is_gap else study.family.unit


def mappable_covariates(study: Study) -> list[str]:
    """Numbers first, then those with few enough categories to tell apart."""
    numbers = list(study.frame.covariates.select_dtypes("number").columns)
    kinds = study.frame.covariates.drop(columns=numbers).nunique()
    return [*numbers, *kinds.index[kinds.between(2, len(theme.SERIES))]]


def covariate_layer(study: Study, name: str) -> Layer:
    values = study.frame.covariates[name].reset_index(drop=True)
    numeric = pd.api.types.is_numeric_dtype(values)
    text = all_written(values, "number") if numeric else values.fillna("")
    label, marks = study.frame.label(name), pd.Series("", values.index)
    layer = Layer(label, label, values, "number", marks, (label, list(text)))
    if numeric:
        return layer
    index, labels = pd.factorize(values, sort=True)
    if len(labels) > len(theme.SERIES):
        raise InputError(f"'{name}' has {len(labels)} categories, too many to tell apart on a map.")
    return replace(layer, classes=Classes(tuple(labels), theme.SERIES[: len(labels)], index))


def shown_in(results: PeriodResults, model: str, subtotal: SubtotalSection | None) -> Estimates:
    fit = results.fit(model)
    if subtotal is not None and not subtotals.can_split(fit, subtotal):
        raise InputError(
            f"'{model}' does not split areas by {' and '.join(subtotals.variables_used(subtotal))}."
        )
    return results.shown(fit, subtotal)


def measures_of(results: PeriodResults, model: str, subtotal: SubtotalSection | None) -> list[str]:
    """Those that can be mapped."""
    study, shown = results.study, shown_in(results, model, subtotal)
    is_rate = study.family.counts_people and not (
        subtotal and (subtotal.minus is not None or subtotal.age_adjust)
    )
    lacking = {
        "direct": subtotal is not None
        or study.sample.direct.empty
        or results.fit(model).design_based,
        "outside": subtotal is not None or study.validation is None or study.validation.empty,
        "difference": len(results.fits) < 2,
        "covariate": not mappable_covariates(study),
        "bivariate": study.frame.covariates.select_dtypes("number").empty,
        "count": not is_rate or bool(np.isnan(shown.population).all()),
    }
    if results.places:
        lacking |= dict.fromkeys(("outside", "covariate", "bivariate"), True)
        lacking["direct"] |= not study.link.is_identity or bool(results.places.are_split.all())
    return [name for name in MEASURES if not lacking.get(name)]


def build_layer(results: PeriodResults, view: View) -> Layer:
    return _LAYERS.get(results, repr(view), lambda: _built(results.at_level(view.level), view))


def _built(results: PeriodResults, view: View) -> Layer:
    study = results.study
    if view.measure == "covariate":
        return covariate_layer(study, str(view.other))
    estimates, unit = shown_in(results, view.model, view.subtotal), unit_of(study, view.subtotal)
    title, legend = (
        heading(results, view.subtotal),
        view.legend or measure_name(study, view.measure),
    )
    layer = layer_of(results, estimates, unit, title, view.models, legend)
    outcome = results.in_units(outcome_in_words(results, view.subtotal), in_full=False)
    layer = replace(layer, outcome=outcome)
    if view.measure != "estimate":
        return _measured(results, view, estimates, layer)
    earlier = None if view.subtotal or view.level else earlier_figures(results.analysis)
    return replace(layer, earlier=None if earlier is None else earlier["earlier"].dropna())


def layer_of(
    results: PeriodResults,
    estimates: Estimates,
    unit: theme.Unit,
    title: str,
    models: Sequence[str],
    legend: str,
) -> Layer:
    """Of flagged estimates. They are the first model's."""
    if any(results.fit(name).problems for name in models):
        title = f"DO NOT RELY ON THIS MAP: the model has a problem. {title}"
    table = estimates.table
    unshared = np.sqrt(np.maximum(table["se"] ** 2 - contrasts.shared_errors(estimates) ** 2, 0))
    noise = unshared.median() if unshared.notna().any() else 0.0
    if not results.fit(models[0]).design_based and contrasts.has_clear_pattern(estimates):
        # A class is a group of areas, whose mean is surer than any one of them.
        noise *= min(np.sqrt(2 * Style().classes / table["estimate"].count()), 1.0)
    return Layer(
        title,
        legend,
        table["estimate"],
        unit,
        _marks(table),
        diverging=unit == "points",
        outcome=results.in_units(results.analysis.outcome_label, in_full=False),
        noise=noise,
        evidence=results.study.family.evidence_name,
    )


def _marks(table: pd.DataFrame) -> pd.Series:
    flags, unsampled = table["reliability"], ~table["sampled"] & table["estimate"].notna()
    conditions = [flags == reliability.SUPPRESSED, flags == reliability.UNRELIABLE, unsampled]
    return pd.Series(np.select(conditions, ["suppressed", "unreliable", "unsampled"], ""))


def _measured(results: PeriodResults, view: View, estimates: Estimates, layer: Layer) -> Layer:
    table, spread = estimates.table, results.study.family.difference_unit

    def showing(
        values: pd.Series, unit: str, text: Sequence[str] | None = None, **changes: object
    ) -> Layer:
        usual = {"values": values, "unit": unit, "diverging": False, "noise": 0.0}
        changed = replace(layer, **(usual | changes))  # type: ignore[arg-type]
        words = all_written(values, changed.unit) if text is None else list(text)
        return replace(changed, detail=(changed.legend, words))

    def with_interval(values: pd.Series, ends: pd.DataFrame) -> list[str]:
        parts = zip(
            all_written(values, "whole"),
            intervals(ends["lower"], ends["upper"], "whole"),
            strict=True,
        )
        return [f"{value} ({ends})" if ends else value for value, ends in parts]

    like_estimates: dict[str, Any] = {"scale": MEASURES["estimate"][0], "noise": layer.noise}
    match view.measure:
        case "direct":
            rows = results.direct(results.fit(view.model))
            return showing(rows["estimate"], layer.unit, marks=_marks(rows), **like_estimates)
        case "outside":
            assert results.study.validation is not None
            values = results.study.validation.reindex(results.study.frame.index)
            marks = pd.Series("", table.index)
            return showing(values.reset_index(drop=True), layer.unit, marks=marks, **like_estimates)
        case "se":
            return showing(table["se"], spread)
        case "width":
            return showing(table["upper"] - table["lower"], spread)
        case "cv":
            return showing(variation(table), "percent")
        case "count":
            summary = contrasts.counts(estimates)
            if summary["estimate"].isna().all():
                raise InputError(
                    "Counts need a population, and a rate that is neither a gap nor age-adjusted."
                )
            return showing(
                summary["estimate"], "whole", with_interval(summary["estimate"], summary)
            )
        case "exceedance":
            chance = contrasts.exceedance(estimates, view.threshold)
            legend = f"Chance of exceeding {theme.written(view.threshold, layer.unit)}"
            return showing(
                chance,
                "percent",
                legend=legend,
                classes=classify(chance, "percent", _CHANCES, True),
            )
        case "versus":
            whole = results.release.overall(results.fit(view.model), view.subtotal)
            verdict = contrasts.against(estimates, whole.estimates)
            labels = (contrasts.LOWER, contrasts.SAME, contrasts.HIGHER)
            classes = Classes(
                labels, theme.DIVERGING[::2], pd.Index(labels).get_indexer(pd.Index(verdict))
            )
            value = theme.written(whole.estimates.table["estimate"][0], layer.unit)
            legend = f"Against {whole_in_words(whole, results.study)}: {value or 'suppressed'}"
            return showing(
                layer.values, layer.unit, list(verdict.fillna("")), legend=legend, classes=classes
            )
        case "rank":
            summary = contrasts.ranks(estimates)
            return showing(
                summary["rank"],
                "whole",
                with_interval(summary["rank"], summary),
                legend="Rank (1 is highest)",
                noise=summary["se"].median() if summary["se"].notna().any() else 0.0,
            )
        case "difference":
            gap = (
                table["estimate"]
                - shown_in(results, str(view.other), view.subtotal).table["estimate"]
            )
            return showing(gap, spread, legend=f"Difference from {view.other}", diverging=True)
    covariate = results.study.frame.covariates[str(view.other)].reset_index(drop=True)
    label = results.study.frame.label(str(view.other))
    third = thirds(layer.values)
    other = thirds(covariate)
    words = ("low", "middle", "high")
    crossed = tuple(f"{a.capitalize()} estimate, {b} {label}" for a in words for b in words)
    index = np.where((third < 0) | (other < 0), -1, 3 * third + other)
    classes = Classes(crossed, theme.BIVARIATE, index, ("Estimate", label))
    detail = (label, all_written(covariate, "number"))
    return replace(layer, legend=f"Estimate against {label}", classes=classes, detail=detail)


def colored(layers: Sequence[Layer], style: Style, scale: Sequence[Layer] = ()) -> list[Layer]:
    """The layers with their classes. Those that show the same thing share one scale.

    It is that of the layers in `scale`, if any of those show it too.
    """

    def like(layer: Layer, others: Sequence[Layer]) -> list[Layer]:
        key = (layer.scale or layer.legend, layer.unit, layer.outcome)
        return [
            each for each in others if (each.scale or each.legend, each.unit, each.outcome) == key
        ]

    def classes_of(layer: Layer) -> Classes:
        peers = like(layer, scale) or like(layer, layers)
        values, noise = [each.values for each in peers], min(each.noise for each in peers)
        earlier = next((each.earlier for each in peers if each.earlier is not None), None)
        classes = classify(layer.values, layer.unit, style, layer.diverging, values, noise, earlier)
        if layer.is_shared_trend and not style.has_own_breaks:
            return as_one_class(layer.values, layer.unit, classes)
        return (
            replace(classes, colors=classes.colors[::-1])
            if layer.legend.startswith("Rank")
            else classes
        )

    return [replace(layer, classes=layer.classes or classes_of(layer)) for layer in layers]


def legend_entries(layer: Layer, drawn: np.ndarray) -> list[tuple[str, str, str]]:
    """(label, color, pattern) for each class, and for each mark that the `drawn` areas have."""
    assert layer.classes is not None
    entries = [
        (label, color, "")
        for label, color in zip(layer.classes.labels, layer.classes.colors, strict=True)
    ]
    marks, empty = layer.marks.to_numpy()[drawn], layer.classes.index[drawn] < 0
    extra = [
        (marks == "unreliable", ("Unreliable", "#ffffff", "unreliable")),
        (marks == "unsampled", (f"No {layer.evidence}", "#ffffff", "unsampled")),
        (marks == "suppressed", ("Suppressed", theme.SUPPRESSED, "suppressed")),
        (empty & (marks != "suppressed"), ("No estimate", theme.NO_ESTIMATE, "")),
    ]
    return entries + [entry for present, entry in extra if present.any()]


def fills(layer: Layer) -> np.ndarray:
    assert layer.classes is not None
    colors = np.array([*layer.classes.colors, theme.NO_ESTIMATE])[layer.classes.index]
    return np.where(layer.marks == "suppressed", theme.SUPPRESSED, colors)
