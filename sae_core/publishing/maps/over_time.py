"""Maps of several periods on one scale, and of the change between two."""

from collections.abc import Sequence
from dataclasses import replace

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.trend import Trend
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.headings import heading
from sae_core.publishing.maps.layers import MEASURES, Layer, View, build_layer, coloured, layer_of
from sae_core.publishing.theme import all_written
from sae_core.summaries import contrasts

CHANGE = "Change between years"
SHARED_TREND = (
    "The trend is shared: this model cannot tell the areas' changes apart, so no area is said to "
    "have changed on its own."
)


def main_pair(trend: Trend, model: str) -> tuple[int, int] | None:
    """The longest change that ends latest."""
    return max(trend.pairs(model), key=lambda pair: (pair[1], -pair[0]), default=None)


def change_layer(trend: Trend, model: str, pair: tuple[int, int]) -> Layer:
    change, later = trend.change(model, pair), trend.periods[pair[1]]
    words = f"from {pair[0]} to {pair[1]}"
    title = heading(later, when=f"change {words}")
    layer = layer_of(
        later, change, trend.study.family.difference_unit, title, [model], f"Change {words}"
    )
    label, chance = "Chance of a rise", contrasts.exceedance(change, 0)
    if is_shared := trend.shares_trend(model, pair):
        overall = contrasts.exceedance(trend.change(model, pair, of_whole=True), 0)[0]
        label, chance = f"{label} in the shared trend", chance.where(chance.isna(), overall)
    return replace(
        layer,
        detail=(label, all_written(chance, "percent", 0)),
        diverging=True,
        noise=change.table["se"].median() if layer.values.notna().any() else 0.0,
        is_shared_trend=is_shared,
    )


def any_layer(whole: OneOutcome, results: OneOutcome, view: View) -> Layer:
    """`results` are those of one period, if the `whole` has periods."""
    if view.pair is not None and isinstance(whole, Trend):
        return change_layer(whole, view.model, view.pair)
    return build_layer(results, view)


def caption_of(view: View) -> str:
    if view.pair is None:
        return MEASURES[view.measure][1]
    return "Orange is an estimated rise and blue a fall, whether or not it is clear."


def period_layers(results: OneOutcome, view: View) -> dict[int, Layer]:
    """The view in each period that its models reach; nothing if there are no periods."""
    return {
        period: build_layer(own, view)
        for period, own in results.periods.items()
        if view.pair is None
        and set(view.models) <= {fit.name for fit in own.fits}
        and (view.measure != "outside" or own is results.latest)
    }


def on_one_scale(
    layers: Sequence[Layer], results: OneOutcome, views: Sequence[View], style: Style
) -> list[Layer]:
    """The layers, coloured by a scale that holds for these views in every period."""
    others = [layer for view in views for layer in period_layers(results, view).values()]
    return coloured(layers, style, others)
