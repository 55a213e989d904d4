"""Results as the viewer takes them. A *sheet* holds a set of estimates, and a layer colours it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.trend import Trend
from sae_core.caching import Cache
from sae_core.errors import counted
from sae_core.families import reliability
from sae_core.models.checks.reach import reach_warnings
from sae_core.models.estimates import Estimates
from sae_core.models.time_effects import SMOOTHING
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import MapFrame, map_frame
from sae_core.publishing.maps.ground import Part, ground_of, new_part
from sae_core.publishing.maps.headings import (
    clear_counts,
    distinct_labels,
    group_in_words,
    heading,
    outcome_in_words,
    whole_in_words,
)
from sae_core.publishing.maps.layers import (
    MEASURES,
    Layer,
    View,
    build_layer,
    coloured,
    fills,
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
    main_pair,
)
from sae_core.reading.source import SourceFile
from sae_core.summaries import contrasts
from sae_core.summaries.sections import SubtotalSection
from sae_core.summaries.subtotals import can_split

FLAT = "The areas differ by less than their errors, so the map has one colour."
_SHEETS: Cache[str, Part] = Cache("sheets")
_MARKS = ["", "unsampled", "unreliable", "suppressed"]
_ENDS = ("estimate", "lower", "upper")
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


def _values(estimates: Estimates, unit: theme.Unit, verdicts: pd.Series) -> dict[str, Any]:
    table, flags = estimates.table, estimates.table["reliability"]
    why = reliability.row_notes(table)
    notes = (flags.str.capitalize() + ": " + why).where(why != "", "")
    unsampled = (notes == "") & ~table["sampled"] & table["estimate"].notna()
    note, distinct = pd.factorize(notes.mask(unsampled, "No respondents, so it rests on the model"))
    signs = verdicts.map({contrasts.HIGHER: "+", contrasts.LOWER: "-"}).fillna("=")
    return {
        **_ends(table, unit),
        "unit": unit,
        "se": _numbers(table["se"], 3),
        "shared": _numbers(contrasts.shared_errors(estimates), 3),
        "n": _numbers(table["n"].round(), 9),
        "note": note.tolist(),
        "notes": distinct.tolist(),
        "verdict": "".join(signs.where(flags.isin(reliability.USABLE), "?")),
    }


def _finding(sheet: Part) -> str:
    higher, lower, unusable = (sheet["verdict"].count(sign) for sign in "+-?")
    compared, whole = len(sheet["verdict"]) - unusable, sheet["whole"]
    level = theme.written(np.nan if whole["estimate"] is None else whole["estimate"], sheet["unit"])
    first = "" if whole["estimate"] is None else f"For {whole['words']}: {level}. "
    if sheet.get("isShared"):
        return f"{first}{SHARED_TREND}"
    if not compared:
        return f"{first}No area's estimate is reliable enough to be called high or low."
    areas = counted(compared, "area") + " reliable enough to compare" * bool(unusable)
    if sheet.get("isChange"):
        return f"{first}Of {areas}, {clear_counts(higher, lower, of_change=True)}."
    return f"{first}Of {areas}, {clear_counts(higher, lower)}."


@dataclass
class Book:
    """Gathers the parts that its layers and sheets name."""

    place: str = ""
    outline: SourceFile | None = None
    is_public: bool = False
    """Whether to leave out direct estimates that are unreliable."""
    parts: dict[str, Part] = field(default_factory=dict)
    _labels: dict[int, str] = field(default_factory=dict, init=False)
    """The outcomes' distinct names in words, by the identity of their results."""

    def frame(self, results: OneOutcome) -> MapFrame | None:
        if results.study.frame.boundaries is None:
            return None
        return map_frame(results.study, self.place, self.outline)

    def _kept(self, part: Part) -> str:
        self.parts[part["id"]] = part
        return str(part["id"])

    def _ground(self, results: OneOutcome) -> str:
        return self._kept(ground_of(results.study, self.frame(results)))

    def sheet(
        self,
        whole: OneOutcome,
        results: OneOutcome,
        model: str,
        subtotal: SubtotalSection | None = None,
    ) -> str:
        """`results` are those of one period, if the `whole` has periods."""
        ground, fit, change = self._ground(results), results.fit(model), None
        pair = main_pair(whole, model) if isinstance(whole, Trend) and subtotal is None else None
        if (
            isinstance(whole, Trend)
            and pair
            and results.study.frame.period == max(whole.periods_of(model))
        ):
            change = self._change(whole, model, pair)
        outcome = outcome_in_words(results, subtotal)
        if not (subtotal and subtotal.complement):
            outcome = self._labels.get(id(whole), outcome)

        def made() -> Part:
            study, timeline = results.study, whole.study.frame.timeline
            shown, overall = (
                shown_in(results, model, subtotal),
                results.release.overall(fit, subtotal),
            )
            has_direct = subtotal is None and study.link.is_identity and not fit.design_based
            direct = results.release.direct(fit, self.is_public) if has_direct else None
            people, unit = subtotal.name if subtotal else "", unit_of(study, subtotal)
            names = [each.name for each in results.analysis.outcomes]
            return new_part(
                **_values(shown, unit, contrasts.against(shown, overall.estimates)),
                ground=ground,
                change=change,
                heading=heading(results, subtotal),
                outcome=outcome,
                people=people,
                model=model,
                series=repr([names, people, model]),
                period=study.frame.period,
                era=timeline.era_of(study.frame.period),
                worse=None if subtotal else results.analysis.worse,
                direct=None if direct is None else _ends(direct, unit),
                whole=_overall(overall.estimates, unit, whole_in_words(overall)),
                simulated=results.analysis.simulated,
                smoothing="" if fit.design_based else SMOOTHING,
            )

        return self._kept(
            _SHEETS.get(results, repr([model, subtotal, ground, outcome, self.is_public]), made)
        )

    def _change(self, trend: Trend, model: str, pair: tuple[int, int]) -> str:
        ground = self._ground(trend.periods[pair[1]])

        def made() -> Part:
            change, whole = trend.change(model, pair), trend.change(model, pair, of_whole=True)
            unit = trend.study.family.difference_unit
            return new_part(
                **_values(change, unit, trend.change_verdicts(model, pair)),
                ground=ground,
                isChange=True,
                isShared=trend.shares_trend(model, pair),
                since=pair[0],
                period=pair[1],
                worse=trend.analysis.worse,
                whole=_overall(whole, unit, "the areas together"),
            )

        return self._kept(_SHEETS.get(trend, repr([model, pair, ground]), made))

    def series(self, whole: OneOutcome, model: str, subtotal: SubtotalSection | None) -> list[str]:
        periods = whole.periods_of(model).values() if isinstance(whole, Trend) else [whole]
        return [self.sheet(whole, own, model, subtotal) for own in periods]

    def layer(
        self, whole: OneOutcome, results: OneOutcome, view: View, layer: Layer
    ) -> dict[str, Any]:
        if view.pair and isinstance(whole, Trend):
            results = whole.periods[view.pair[1]]
            level, sheet = (
                self.sheet(whole, results, view.model),
                self._change(whole, view.model, view.pair),
            )
        else:
            level = sheet = self.sheet(whole, results, view.model, view.subtotal)
        fit = results.fit(view.model)
        warnings = reach_warnings(results.study, fit)
        warnings = [SMOOTHING] * (not fit.design_based) if view.pair else warnings
        is_modelled = view.is_modelled
        finding = (
            _finding(self.parts[sheet]) if view.measure in ("estimate", "versus", "change") else ""
        )
        caption = "" if view.measure == "estimate" or layer.is_shared_trend else caption_of(view)
        if layer.is_flat and not view.pair:
            caption = FLAT
        direct = results.release.direct(fit) if view.measure == "direct" else None
        return layer_content(layer, self.frame(results)) | {
            "ground": self._ground(results),
            "sheet": sheet,
            "level": level,
            "name": name_of(view, layer),
            "isLead": is_modelled,
            "strip": None if direct is None else _ends(direct, layer.unit),
            "finding": f"{finding} {caption}".strip(),
            "warnings": warnings * is_modelled,
            "source": f"Model: {view.model}." * is_modelled,
        }

    def every_view(self, outcomes: Sequence[OneOutcome]) -> dict[str, Any]:
        """Of the published models, for a viewer that has no server."""
        layers = []
        self._labels = dict(zip(map(id, outcomes), distinct_labels(outcomes), strict=True))
        for whole in outcomes:
            fit, label = whole.published, self._labels[id(whole)]
            periods = whole.periods_of(fit.name) if isinstance(whole, Trend) else {0: whole}
            groups = [
                each for each in whole.analysis.subtotals if can_split(whole.latest.published, each)
            ]
            for group in (None, *groups):
                choice = {"outcome": label, "people": group_in_words(whole, group)}
                for view in (View(fit.name, measure, group) for measure in _OFFLINE):
                    built = coloured([build_layer(own, view) for own in periods.values()], Style())
                    for (period, own), layer in zip(periods.items(), built, strict=True):
                        more = {"period": str(period), "measure": MEASURES[view.measure][0]}
                        layers.append(
                            self.layer(whole, own, view, layer) | {"choice": choice | more}
                        )
            if isinstance(whole, Trend) and (pair := main_pair(whole, fit.name)):
                (layer,) = coloured([change_layer(whole, fit.name, pair)], Style())
                content = self.layer(whole, whole, View(fit.name, "change", pair=pair), layer)
                layers.append(
                    content
                    | {"choice": {"outcome": label, "people": "Everyone", "measure": CHANGE}}
                )
        return {"layers": layers, "parts": self.parts}


def layer_content(layer: Layer, frame: MapFrame | None) -> dict[str, Any]:
    """Of a `coloured` layer, whatever lies behind it."""
    index, palette = pd.factorize(fills(layer))
    return {
        "heading": layer.title,
        "legendTitle": layer.legend_title,
        "legend": legend_entries(layer, np.arange(len(index)) if frame is None else frame.rows),
        "axes": layer.classes and layer.classes.axes,
        "colours": index.tolist(),
        "palette": [str(colour) for colour in palette],
        "marks": "".join(map(str, pd.Index(_MARKS).get_indexer(layer.marks))),
        "detail": layer.detail and dict(zip(("label", "values"), layer.detail, strict=True)),
        "finding": "",
        "source": "",
        "warnings": [],
    }
