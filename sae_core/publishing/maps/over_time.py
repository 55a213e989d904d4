"""Maps of several periods on one scale, and of the change between two."""

from collections.abc import Sequence
from dataclasses import replace

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.trend import Pair, Trend
from sae_core.estimation import contrasts
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.headings import heading
from sae_core.publishing.maps.layers import MEASURES, Layer, View, build_layer, colored, layer_of
from sae_core.publishing.theme import all_written

CHANGE = "Change between years"
SHARED_TREND = (
    "The trend is shared: this model cannot tell the areas' changes apart, so no area is said to "
    "have changed on its own."
)


def change_layer(trend: Trend, pair: Pair) -> Layer:
    change, later = trend.change(pair), trend.periods[pair[1]]
    words = f"from {pair[0]} to {pair[1]}"
    title = heading(later, when=f"change {words}")
    layer = layer_of(
        later, change, later.study.family.difference_unit, title, [trend.model], f"Change {words}"
    )
    label, chance = "Chance of a rise", contrasts.exceedance(change, 0)
    if is_shared := trend.is_shared(pair):
        overall = contrasts.exceedance(trend.change(pair, overall=True), 0)[0]
        label, chance = f"{label} in the shared trend", chance.where(chance.isna(), overall)
    return replace(
        layer,
        detail=(label, all_written(chance, "percent", 0)),
        diverging=True,
        noise=change.table["se"].median() if layer.values.notna().any() else 0.0,
        is_shared_trend=is_shared,
    )


def any_layer(outcome: OutcomeResults, results: PeriodResults, view: View) -> Layer:
    if view.pair is not None:
        return change_layer(outcome.trend(view.model, view.level), view.pair)
    return build_layer(results, view)


def caption_of(view: View) -> str:
    if view.pair is None:
        return MEASURES[view.measure][1]
    return "Orange is an estimated rise and blue a fall, whether or not it is clear."


def period_layers(outcome: OutcomeResults, view: View) -> list[Layer]:
    """The view in each period that its models reach; nothing if there are no periods."""
    return [
        build_layer(results, view)
        for results in outcome.trend(view.model).periods.values()
        if view.pair is None
        and set(view.models) <= {fit.name for fit in results.fits}
        and (view.measure != "outside" or results is outcome.latest)
    ]


def on_one_scale(
    layers: Sequence[Layer], outcome: OutcomeResults, views: Sequence[View], style: Style
) -> list[Layer]:
    """The layers, colored by a scale that holds for these views in every period."""
    others = [layer for view in views for layer in period_layers(outcome, view)]
    return colored(layers, style, others)
