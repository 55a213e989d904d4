"""Results as the viewer takes them. A layer colors a set of estimates on a geography."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.trend import Pair, Trend
from sae_core.errors import counted
from sae_core.estimation import contrasts
from sae_core.estimation.sections import SubtotalSection
from sae_core.estimation.subtotals import can_split
from sae_core.families import reliability
from sae_core.geography.nouns import Nouns
from sae_core.models.checks.reach import basis_in_words, reach_warnings
from sae_core.models.estimates import Estimates
from sae_core.models.time_effects import SMOOTHING
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import MapFrame, map_frame, region_frame
from sae_core.publishing.maps.geography import Part, geography_of, new_part
from sae_core.publishing.maps.headings import (
    clear_counts,
    distinct_labels,
    group_in_words,
    heading,
    levels_in_words,
    outcome_in_words,
    whole_in_words,
)
from sae_core.publishing.maps.layers import (
    MEASURES,
    Layer,
    View,
    build_layer,
    colored,
    fills,
    footnote_of,
    legend_entries,
    name_of,
    shown_in,
    unit_of,
)
from sae_core.publishing.maps.over_time import (
    CHANGE,
    SHARED_TREND,
    caption_of,
    change_layer,
)
from sae_core.publishing.report.trust import trust_in_words
from sae_core.reading.source import SourceFile
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

FLAT = "The areas differ by less than their errors, so the map has one color."
_ESTIMATE_SETS: Cache[str, Part] = Cache("estimate sets")
_MARKS = ["", "unsampled", "unreliable", "suppressed"]
_ENDS = ("estimate", "lower", "upper")
_MOST_CORRELATED = 60  # regions; the pairs of more would swell an atlas
_OFFLINE = ("estimate", "versus", "width")


def _numbers(values: Any, digits: int) -> list[float | None]:
    return [
        float(f"{each:.{digits}g}") if math.isfinite(each) else None
        for each in np.asarray(values, float).tolist()
    ]


def to_be_written(values: Any, unit: theme.Unit) -> list[float | None]:
    """Short, to keep the atlas small, but in full where rounding twice would change a digit."""

    def shortened(value: float) -> float:
        text = f"{value:.6g}"
        short = float(text)
        # Rounding can cross the edge between two digits only by landing on it, which ends in 5.
        is_safe = text[-1] != "5" and 1e-4 <= abs(value) < 100
        is_same = is_safe or theme.written(short, unit) == theme.written(value, unit)
        return short if is_same else value

    exact = np.asarray(values, float).tolist()
    return [shortened(each) if math.isfinite(each) else None for each in exact]


def _ends(table: pd.DataFrame, unit: theme.Unit) -> dict[str, list[float | None]]:
    return {name: to_be_written(table[name], unit) for name in _ENDS}


def _overall(estimates: Estimates, unit: theme.Unit, words: str) -> dict[str, Any]:
    ends = {name: values[0] for name, values in _ends(estimates.table, unit).items()}
    is_usable = estimates.table["reliability"].iloc[0] in reliability.USABLE
    return {**ends, "words": words, "isUsable": is_usable}


def _values(
    study: Study, estimates: Estimates, unit: theme.Unit, verdicts: pd.Series
) -> dict[str, Any]:
    family, events = study.family, study.sample.events
    table, flags = estimates.table, estimates.table["reliability"]
    why = reliability.row_notes(table)
    notes = reliability.flags_in_words(flags, why, study.frame.covariate_labels)
    notes = notes.where(why != "", "")
    unsampled = (notes == "") & ~table["sampled"] & table["estimate"].notna()
    note, distinct = pd.factorize(
        notes.mask(unsampled, f"No {family.evidence_name}, so it rests on the model")
    )
    signs = verdicts.map({contrasts.HIGHER: "+", contrasts.LOWER: "-"}).fillna("=")
    return {
        **_ends(table, unit),
        "unit": unit,
        "per": f" {events.unit.partition(', ')[0]}" if events else "",
        "source": family.source_name,
        "sizeName": family.size_name,
        "events": _numbers(table["events"], 9) if "crude_rate" in table else None,
        "se": _numbers(table["se"], 3),
        "shared": _numbers(contrasts.shared_errors(estimates), 3),
        "n": _numbers(table["n"].round(), 9),
        "note": note.tolist(),
        "notes": distinct.tolist(),
        "verdict": "".join(signs.where(flags.isin(reliability.USABLE), "?")),
    }


def _finding(estimate_set: Part, nouns: Nouns) -> str:
    """What the map shows, in one sentence."""
    higher, lower, unusable = (estimate_set["verdict"].count(sign) for sign in "+-?")
    compared, whole = len(estimate_set["verdict"]) - unusable, estimate_set["whole"]
    level = theme.written(
        np.nan if whole["estimate"] is None else whole["estimate"], estimate_set["unit"]
    )
    is_change, first = bool(estimate_set.get("isChange")), ""
    if whole["estimate"] is not None:
        what = "change" if is_change else "estimate"
        first = f"The {what} for {whole['words']} is {level}{estimate_set['per']}"
    if estimate_set.get("isShared"):
        return f"{first}. {nouns.named(SHARED_TREND)}".lstrip(". ")
    places = counted(compared, *nouns) + (" that can be compared" if unusable else "")
    second = f"of {places}, {clear_counts(higher, lower, is_change)}"
    if not compared:
        second = f"no {nouns.one}'s estimate is reliable enough to be called high or low"
    return f"{first}; {second}." if first else f"{second[0].upper()}{second[1:]}."


def _correlation(estimates: Estimates) -> list[list[float | None]] | None:
    """Of each pair's errors, from the joint draws. More places than so many go by ``shared``."""
    if not 1 < len(estimates.table) <= _MOST_CORRELATED:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        return [_numbers(row, 4) for row in np.corrcoef(estimates.draws)]


def _notes_on_drawing(results: PeriodResults, frame: MapFrame | None, is_zoomed: bool) -> list[str]:
    regions = results.places
    if (
        frame is None
        or not regions
        or regions.own_shapes is not None
        or not regions.are_split.any()
    ):
        return []
    note = "An area that regions share is drawn whole, as the one with most of its people."
    note = results.study.frame.nouns.named(note)
    if (undrawn := len(regions.names) - len(frame.rows)) and not is_zoomed:
        note += f" So {counted(undrawn, 'region is', 'regions are')} only in the table and search."
    return [note]


@dataclass
class MapData:
    """Gathers the parts that its layers and sets of estimates name."""

    place: str = ""
    outline: SourceFile | None = None
    is_public: bool = False
    """Whether to leave out direct estimates that are unreliable."""
    parts: dict[str, Part] = field(default_factory=dict)
    _labels: dict[int, str] = field(default_factory=dict, init=False)
    """The outcomes' distinct names in words, by the identity of their results."""

    def frame(self, results: PeriodResults) -> MapFrame | None:
        if results.study.frame.boundaries is None:
            return None
        if results.places:
            return region_frame(results.study, results.places, self.place, self.outline)
        return map_frame(results.study, self.place, self.outline)

    def _kept(self, part: Part) -> str:
        self.parts[part["id"]] = part
        return str(part["id"])

    def geography(self, results: PeriodResults) -> str:
        return self._kept(geography_of(results.study, self.frame(results), results.places))

    def estimate_set(
        self,
        outcome: OutcomeResults,
        results: PeriodResults,
        model: str,
        subtotal: SubtotalSection | None = None,
    ) -> str:
        geography, fit, change = self.geography(results), results.fit(model), None
        trend = outcome.trend(model, results.level)
        if (
            subtotal is None
            and trend.main_pair
            and results.study.frame.period == max(trend.periods)
        ):
            change = self._change(trend, trend.main_pair)
        words = outcome_in_words(results, subtotal)
        if not (subtotal and subtotal.complement):
            words = self._labels.get(id(outcome), words)

        def made() -> Part:
            study, timeline = results.study, outcome.study.frame.timeline
            shown = shown_in(results, model, subtotal)
            if self.is_public:
                shown = results.shown_to_public(fit, subtotal)
            overall = results.release.overall(fit, subtotal)
            has_direct = subtotal is None and study.link.is_identity and not fit.design_based
            direct = results.direct(fit, self.is_public) if has_direct else None
            people, unit = subtotal.name if subtotal else "", unit_of(study, subtotal)
            listed = results.analysis.outcomes
            names = [each.name for each in listed]
            return new_part(
                **_values(study, shown, unit, contrasts.against(shown, overall.estimates)),
                geography=geography,
                change=change,
                heading=heading(results, subtotal),
                outcome=results.in_units(words, in_full=False),
                people=people,
                category=next(([o.part_of, o.category] for o in listed if o.part_of), None),
                model=model,
                series=repr([names, people, model, results.level]),
                correlation=_correlation(shown) if results.places else None,
                period=study.frame.period,
                era=timeline.era_of(study.frame.period),
                worse=None if subtotal else results.analysis.which_is_worse,
                direct=None if direct is None else _ends(direct, unit),
                whole=_overall(overall.estimates, unit, whole_in_words(overall, study)),
                simulated=results.analysis.simulated,
                smoothing="" if fit.design_based else SMOOTHING,
            )

        return self._kept(
            _ESTIMATE_SETS.get(
                results, repr([model, subtotal, geography, words, self.is_public]), made
            )
        )

    def _change(self, trend: Trend, pair: Pair) -> str:
        geography = self.geography(later := trend.periods[pair[1]])

        def made() -> Part:
            change, overall = trend.change(pair), trend.change(pair, overall=True)
            unit = later.study.family.difference_unit
            return new_part(
                **_values(later.study, change, unit, trend.verdicts(pair)),
                geography=geography,
                isChange=True,
                isShared=trend.is_shared(pair),
                since=pair[0],
                period=pair[1],
                worse=later.analysis.which_is_worse,
                whole=_overall(overall, unit, f"the {later.study.frame.nouns.many} together"),
            )

        return self._kept(_ESTIMATE_SETS.get(trend, repr([pair, geography]), made))

    def series(
        self, outcome: OutcomeResults, model: str, subtotal: SubtotalSection | None, level: str = ""
    ) -> list[str]:
        return [
            self.estimate_set(outcome, each.at_level(level), model, subtotal)
            for each in outcome.periods_of(model).values()
        ]

    def layer(
        self, outcome: OutcomeResults, results: PeriodResults, view: View, layer: Layer
    ) -> dict[str, Any]:
        results = (outcome.periods[view.pair[1]] if view.pair else results).at_level(view.level)
        if view.pair:
            level = self.estimate_set(outcome, results, view.model)
            estimate_set = self._change(outcome.trend(view.model, view.level), view.pair)
        else:
            level = estimate_set = self.estimate_set(outcome, results, view.model, view.subtotal)
        fit = results.fit(view.model)
        warnings = reach_warnings(results.study, fit)
        if view.pair:
            warnings = [] if fit.design_based else [SMOOTHING]
        warnings += _notes_on_drawing(results, self.frame(results), bool(self.place))
        is_modeled = view.is_modeled
        finding = (
            _finding(self.parts[estimate_set], results.nouns)
            if view.measure in ("estimate", "versus", "change")
            else ""
        )
        caption = "" if view.measure == "estimate" or layer.is_shared_trend else caption_of(view)
        if layer.is_flat and not view.pair:
            caption = FLAT
        basis = (
            "" if view.pair or view.subtotal or view.level else basis_in_words(results.study, fit)
        )
        direct = results.direct(fit) if view.measure == "direct" else None
        trust = ""
        if view.pair and not fit.design_based:
            trust = "Local change is understated, so do not use this map to judge a program."
        elif is_modeled and not view.pair:
            trust = trust_in_words(results, fit, shown_in(results, view.model, view.subtotal))
        return layer_content(layer, self.frame(results)) | {
            "geography": self.geography(results),
            "estimateSet": estimate_set,
            "level": level,
            "name": name_of(view, layer),
            "isLead": is_modeled,
            "strip": None if direct is None else _ends(direct, layer.unit),
            "finding": f"{finding} {results.nouns.named(caption)}".strip(),
            "trust": trust,
            "warnings": warnings if is_modeled else [],
            "source": f"Model: {view.model}. {basis}".strip() if is_modeled else "",
            "footnote": footnote_of(results, [view], self.is_public),
        }

    def every_view(self, outcomes: Sequence[OutcomeResults]) -> dict[str, Any]:
        """Of the published models, for a viewer that has no server."""
        self._labels = dict(zip(map(id, outcomes), distinct_labels(outcomes), strict=True))
        layers = [
            layer
            for outcome in outcomes
            for level, words in levels_in_words(outcome.analysis, outcome.study.frame.nouns).items()
            for layer in self._views_of(outcome, level, words)
        ]
        return {"layers": layers, "parts": self.parts}

    def _views_of(
        self, outcome: OutcomeResults, level: str, places: str
    ) -> Iterator[dict[str, Any]]:
        fit, periods = outcome.published, outcome.periods_of(outcome.published.name)
        first = {"outcome": self._labels[id(outcome)], "places": places}
        groups = [s for s in outcome.analysis.subtotals if can_split(outcome.latest.published, s)]
        for group in (None, *groups):
            choice = first | {"people": group_in_words(outcome, group)}
            for view in (View(fit.name, measure, group, level=level) for measure in _OFFLINE):
                built = colored([build_layer(each, view) for each in periods.values()], Style())
                for (period, results), layer in zip(periods.items(), built, strict=True):
                    more = {"period": str(period or 0), "measure": MEASURES[view.measure][0]}
                    yield self.layer(outcome, results, view, layer) | {"choice": choice | more}
        if pair := (trend := outcome.trend(fit.name, level)).main_pair:
            (layer,) = colored([change_layer(trend, pair)], Style())
            view = View(fit.name, "change", pair=pair, level=level)
            choice = first | {"people": "Everyone", "measure": CHANGE}
            yield self.layer(outcome, outcome.latest, view, layer) | {"choice": choice}


def layer_content(layer: Layer, frame: MapFrame | None) -> dict[str, Any]:
    """Of a `colored` layer, whatever lies behind it."""
    index, palette = pd.factorize(fills(layer))
    return {
        "heading": layer.title,
        "legendTitle": layer.legend_title,
        "legend": legend_entries(layer, np.arange(len(index)) if frame is None else frame.rows),
        "axes": layer.classes and layer.classes.axes,
        "colors": index.tolist(),
        "palette": [str(color) for color in palette],
        "marks": "".join(map(str, pd.Index(_MARKS).get_indexer(pd.Index(layer.marks)))),
        "detail": layer.detail and dict(zip(("label", "values"), layer.detail, strict=True)),
        "finding": "",
        "trust": "",
        "source": "",
        "footnote": "",
        "warnings": [],
    }
