"""The atlas: every outcome and year in one file for the public, with only what may be published."""

from dataclasses import replace
from datetime import date

from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.results import Results
from sae_core.errors import counted
from sae_core.models.checks.reach import reach_check
from sae_core.paths import ASSETS
from sae_core.publishing.maps import viewer
from sae_core.publishing.maps.map_data import MapData
from sae_core.reading.indicators import in_words
from sae_core.runtime.deferred import jinja2
from sae_core.version import VERSION


def _for_the_public(results: OutcomeResults) -> OutcomeResults:
    """An unreliable direct estimate can be one person's answer, so is always suppressed here."""
    if not results.published.design_based:
        return results
    hiding = results.analysis.reliability.model_copy(update={"suppress": True})
    return replace(results, analysis=results.analysis.model_copy(update={"reliability": hiding}))


def _about(results: OutcomeResults) -> dict[str, str]:
    study, fit = results.study, results.published
    people = study.sample.direct["n"].sum()
    basis = f"The survey had {f'{people:,.0f} respondents' if people else 'estimates'} in "
    if study.sample.events:
        basis = "The rates rest on counts of events in "
    basis += f"{counted(study.sample.area_count, 'area')}."
    if fit.design_based:
        basis += " These are direct estimates, with no model."
    elif results.holdout is not None:
        basis += " The model was compared with others on parts of the data that it had not seen."
    reach = reach_check(results.latest.study, results.latest.published)
    return {
        "subject": results.subject,
        "basis": basis,
        "reach": reach.verdict if reach else "",
        "description": fit.description,
    }


def as_atlas(results: Results) -> bytes:
    sound = [
        _for_the_public(outcome) for outcome in results.outcomes if not outcome.published.problems
    ]
    withheld = [
        outcome.subject or "the estimates"
        for outcome in results.outcomes
        if outcome.published.problems
    ]
    withheld += [in_words(each.name) for each in results.failures]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS / "atlas"), autoescape=True
    )
    page = environment.get_template("atlas.html").render(
        title=results.analysis.title,
        simulated=SIMULATED if results.analysis.simulated else "",
        withheld=withheld,
        outcomes=[_about(outcome) for outcome in sound],
        rules=results.outcomes[0].study.family.rules_in_words,
        version=VERSION,
        today=date.today().isoformat(),
        style=viewer.style(),
        script=viewer.script(
            "map/offline.js", "atlas/address.js", "atlas/csv.js", "atlas/atlas.js"
        ),
        map_data=viewer.as_script(MapData(is_public=True).every_view(sound)),
    )
    return page.encode("utf-8")
