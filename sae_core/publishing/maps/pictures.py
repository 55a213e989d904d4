"""Maps as pictures that can stand alone."""

from collections.abc import Sequence
from typing import Literal

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.settings import Analysis
from sae_core.models.checks.reach import reach_warnings
from sae_core.publishing import theme
from sae_core.publishing.imprint import Imprint
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import MapFrame, map_frame
from sae_core.publishing.maps.headings import says
from sae_core.publishing.maps.labels import CITIES_CREDIT, labels_on
from sae_core.publishing.maps.layers import Layer, View, build_layer, footnote_of, name_of
from sae_core.publishing.maps.over_time import on_one_scale
from sae_core.runtime.caching import Cache

Kind = Literal["png", "svg"]
_PICTURES: Cache[tuple[str, int | None], bytes] = Cache("pictures")


def _titles(results: PeriodResults, views: Sequence[View], heading: str) -> tuple[str, str, str]:
    """The title, whatever of the heading it leaves unsaid, and the title to cite.

    The analysis's own title leads only where it is of this very map.
    """
    analysis, title = results.analysis, results.analysis.title
    is_of_complement = any(view.subtotal and view.subtotal.complement for view in views)
    if title == Analysis.model_fields["title"].default or title in heading or is_of_complement:
        return heading, "", ""
    is_plain = not any(
        v.subtotal or v.pair or v.level or results.fit(v.model).problems for v in views
    )
    is_named = not analysis.outcomes or says(title, analysis.outcome_label)
    if is_plain and is_named and results.study.frame.period is None:
        unsaid = ", ".join(part for part in heading.split(", ") if not says(title, part))
        return title, unsaid, ""
    return heading, "", title


def _cautions(layers: Sequence[Layer]) -> list[str]:
    if any(layer.is_shared_trend for layer in layers):
        return ["The trend is shared: the areas cannot be told apart."]
    return ["The areas differ by less than their errors."] * any(each.is_flat for each in layers)


def _method(results: PeriodResults, views: Sequence[View]) -> list[str]:
    models = list(dict.fromkeys(name for view in views if view.is_modeled for name in view.models))
    sentences = []
    for name in models:
        fit = results.fit(name)
        sentences.append(
            f"These are direct estimates, from each {results.nouns.one}'s own data with no model."
            if fit.design_based
            else f"Small area estimates from the model {name}, which draws on similar "
            f"{results.study.frame.nouns.many}."
        )
        warnings = reach_warnings(results.study, fit)
        sentences += [f"{name}: {each}" if len(models) > 1 else each for each in warnings]
    return sentences


def map_in_words(results: PeriodResults, layer: Layer) -> str:
    """For readers who cannot see it."""
    values = layer.values.where(layer.marks != "unreliable").dropna()
    words = f"Map: {layer.title}. {layer.legend}"
    if values.empty or values.dtype.kind not in "fi":
        return f"{words}."
    low, high = (
        f"{theme.written(values[row], layer.unit)} in {results.place_labels.iloc[row]}"
        for row in values.index.to_numpy()[[values.argmin(), values.argmax()]]
    )
    return f"{words}, from {low} to {high}."


def picture(
    results: PeriodResults,
    views: Sequence[View],
    layers: Sequence[Layer],
    frame: MapFrame,
    kind: Kind,
    is_bare: bool = False,
) -> bytes:
    """One map or two, from their `colored` layers. `results` are those of the period shown.

    One that `is_bare` has only its legend, for a document that has the words.
    """
    from sae_core.publishing.maps import static_map  # Matplotlib is slow to load

    results, imprint = results.at_level(views[0].level), Imprint(results.analysis)
    labels, are_cities = labels_on(results, frame)
    if is_bare:
        return static_map.draw_bare(frame, layers[0], labels)
    heading = "; ".join(dict.fromkeys(layer.title for layer in layers))
    title, subtitle, cited = _titles(results, views, heading)
    beneath = [imprint.warning, footnote_of(results, views), *_method(results, views)]
    beneath += [imprint.citation(cited), imprint.contact, CITIES_CREDIT * are_cities]
    caption = static_map.Caption(
        title,
        subtitle,
        [results.nouns.named(each) for each in _cautions(layers)],
        " ".join(filter(None, beneath)),
        [name_of(*pair) for pair in zip(views, layers, strict=True)] if len(views) > 1 else [],
        " ".join(map_in_words(results, each).partition(f"{each.title}. ")[2] for each in layers),
        imprint,
    )
    return static_map.draw(frame, layers, labels, caption, kind)


def published_layer(results: OutcomeResults, period: int | None = None) -> Layer:
    view = View(results.published.name)
    return on_one_scale([build_layer(results.in_period(period), view)], results, [view], Style())[0]


def published_map(results: OutcomeResults, kind: Kind, period: int | None = None) -> bytes:
    """In this period, or else the latest."""

    def drawn() -> bytes:
        shown, layer = results.in_period(period), published_layer(results, period)
        return picture(shown, [View(results.published.name)], [layer], map_frame(shown.study), kind)

    return _PICTURES.get(results, (kind, period), drawn)
