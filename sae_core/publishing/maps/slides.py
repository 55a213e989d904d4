"""Maps as pictures that can stand alone."""

from collections.abc import Sequence
from typing import Literal

from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.models.checks.reach import reach_warnings
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import MapFrame, map_frame
from sae_core.publishing.maps.layers import Layer, View, build_layer, name_of
from sae_core.publishing.maps.over_time import on_one_scale
from sae_core.runtime.caching import Cache
from sae_core.version import VERSION

Kind = Literal["png", "svg"]
_SLIDES: Cache[tuple[str, int | None], bytes] = Cache("slides")


def _title(results: PeriodResults, views: Sequence[View], layers: Sequence[Layer]) -> str:
    """The analysis's title names the outcome, so would mislabel a map of those without it."""
    if any(view.subtotal and view.subtotal.complement for view in views):
        return "; ".join(dict.fromkeys(layer.title for layer in layers))
    return results.analysis.title


def _footnote(results: PeriodResults, views: Sequence[View]) -> str:
    models = list(dict.fromkeys(name for view in views if view.is_modelled for name in view.models))
    source = "Made"
    if models:
        named = f"model{'s' if len(models) > 1 else ''} {' and '.join(models)}"
        source = f"Small area estimates from the {named}, made"
    sentences = [SIMULATED] if results.analysis.simulated else []
    sentences.append(f"{source} with SAE Workbench {VERSION}. Read them with the report's notes.")
    for name in models:
        warnings = reach_warnings(results.study, results.fit(name))
        sentences += [f"{name}: {each}" if len(models) > 1 else each for each in warnings]
    return " ".join(sentences)


def picture(
    results: PeriodResults,
    views: Sequence[View],
    layers: Sequence[Layer],
    frame: MapFrame,
    kind: Kind,
) -> bytes:
    """One map or two, from their `coloured` layers. `results` are those of the period shown."""
    from sae_core.publishing.maps import static_map  # Matplotlib is slow to load

    names = [name_of(*pair) for pair in zip(views, layers, strict=True)] if len(views) > 1 else []
    title, footnote = _title(results, views, layers), _footnote(results, views)
    return static_map.draw(frame, layers, title, footnote, kind, names)


def slide(results: OutcomeResults, kind: Kind, period: int | None = None) -> bytes:
    """The published model's map, in this period or else the latest."""

    def drawn() -> bytes:
        shown = results.in_period(period)
        views = [View(results.published.name)]
        layers = on_one_scale([build_layer(shown, views[0])], results, views, Style())
        return picture(shown, views, layers, map_frame(shown.study), kind)

    return _SLIDES.get(results, (kind, period), drawn)
