"""The published map as a picture that can stand alone."""

from typing import Literal

from sae_core.analysis.one_outcome import OneOutcome
from sae_core.caching import Cache
from sae_core.deferred import static_map
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import View, build_layer
from sae_core.publishing.maps.over_time import on_one_scale
from sae_core.publishing.report.findings import footnote

_SLIDES: Cache[str, bytes] = Cache("slides")


def slide(results: OneOutcome, kind: Literal["png", "svg"]) -> bytes:
    """Of the latest period."""

    def drawn() -> bytes:
        latest, view = results.latest, View(results.published.name)
        layers = on_one_scale([build_layer(latest, view)], results, [view], Style())
        words = results.analysis.title, footnote(latest, view.model)
        return static_map.draw(map_frame(latest.study), layers, *words, kind)

    return _SLIDES.get(results, kind, drawn)
