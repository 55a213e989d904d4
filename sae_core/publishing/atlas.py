"""The atlas: every outcome and year in one file for the public, with only what may be published."""

from datetime import date

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.results import Results
from sae_core.models.checks.reach import reach_check
from sae_core.models.checks.wording import in_plain_words
from sae_core.publishing.imprint import Imprint, methods_paragraph
from sae_core.publishing.maps import viewer
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.public import for_the_public
from sae_core.publishing.templates import template


def _about(results: OutcomeResults) -> dict[str, str]:
    fit = results.published
    reach = reach_check(results.latest.study, results.latest.published)
    return {
        "subject": results.subject,
        "basis": methods_paragraph([results]),
        "reach": in_plain_words(reach.verdict) if reach else "",
        "description": fit.description,
    }


def as_atlas(results: Results) -> bytes:
    public = for_the_public(results)
    sound = public.outcomes
    page = template("atlas/atlas.html").render(
        title=results.analysis.title,
        imprint=Imprint(results.analysis),
        named=results.outcomes[0].latest.nouns.named,
        withheld=public.on_withheld,
        is_modeled=any(not each.published.design_based for each in sound),
        is_of_events=results.analysis.events is not None,
        outcomes=[_about(outcome) for outcome in sound],
        rules=" ".join(dict.fromkeys(each.standard.in_words for each in sound or results.outcomes)),
        today=date.today().isoformat(),
        style=viewer.style(),
        script=viewer.script(
            "map/offline.js", "atlas/address.js", "atlas/csv.js", "atlas/atlas.js"
        ),
        map_data=viewer.as_script(MapData(is_public=True).every_view(sound)),
    )
    return page.encode("utf-8")
