"""What may go to the public, in the atlas, the fact sheets and the slides."""

from dataclasses import replace
from typing import NamedTuple

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.results import Results
from sae_core.reading.indicators import in_words
from sae_core.runtime.caching import Cache

_PUBLIC: Cache[None, "Public"] = Cache("for the public")


class Public(NamedTuple):
    outcomes: list[OutcomeResults]
    withheld: list[str]
    """The others, in words: those whose model has a problem, or that were not estimated."""

    @property
    def on_withheld(self) -> str:
        words = "Not shown, because no estimates fit to publish could be made"
        return f"{words}: {'; '.join(self.withheld)}." if self.withheld else ""


def _shown(results: OutcomeResults) -> OutcomeResults:
    """An unreliable direct estimate can be one person's answer, so is always suppressed here."""
    if results.analysis.reliability.suppress or not results.published.design_based:
        return results
    hiding = results.analysis.reliability.model_copy(update={"suppress": True})
    return replace(results, analysis=results.analysis.model_copy(update={"reliability": hiding}))


def for_the_public(results: Results) -> Public:
    def made() -> Public:
        sound = [_shown(each) for each in results.outcomes if not each.published.problems]
        unsound = [e.subject or "the estimates" for e in results.outcomes if e.published.problems]
        return Public(sound, unsound + [in_words(each.name) for each in results.failures])

    return _PUBLIC.get(results, None, made)
