"""What every document says of itself: who publishes it, from what data, how, and by what rule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from sae_core.analysis.intake.titles import years_in_words
from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import Fitted
from sae_core.analysis.publisher import Logo
from sae_core.analysis.settings import Analysis, logo_of
from sae_core.errors import in_a_list
from sae_core.evaluation.holdout import BLEND
from sae_core.models.registry import METHODS
from sae_core.publishing import theme
from sae_core.version import VERSION

SOFTWARE = f"SAE Workbench {VERSION}"


@dataclass(frozen=True)
class Imprint:
    analysis: Analysis

    @property
    def name(self) -> str:
        return self.analysis.publisher.name.strip()

    @property
    def logo(self) -> Logo | None:
        return logo_of(self.analysis)

    @property
    def logo_words(self) -> str:
        return f"Logo of {self.name}" if self.name else "The publisher's logo"

    @property
    def color(self) -> str:
        """For bands and rules. It never colors a map, whose palette is safe for all readers."""
        return self.analysis.publisher.color or theme.ACCENT

    @property
    def dark_color(self) -> str:
        """For text on white, and under white text."""
        return theme.readable(self.color)

    @property
    def warning(self) -> str:
        return SIMULATED if self.analysis.simulated else ""

    @property
    def source(self) -> str:
        return _sentence("Source: ", self.analysis.publisher.source)

    @property
    def contact(self) -> str:
        return _sentence("Contact: ", self.analysis.publisher.contact)

    def citation(self, title: str | None = None) -> str:
        """Of the analysis, unless another `title` is given, or "" for none."""
        title = self.analysis.title if title is None else title
        made = f"Estimates made with {SOFTWARE}"
        if not (self.name or title):
            return f"{made}."
        parts = [self.name, title, str(date.today().year), made]
        return " ".join(["Suggested citation:", *filter(None, (_sentence("", p) for p in parts))])


def _sentence(lead: str, words: str) -> str:
    words = words.strip()
    return words and f"{lead}{words}{'' if words.endswith(('.', '?', '!')) else '.'}"


def _data(outcomes: Sequence[OutcomeResults]) -> str:
    first = max(outcomes, key=lambda each: each.study.sample.direct["n"].sum())
    study, years = first.study, years_in_words(first.analysis, first.study)
    sizes = {each.study.sample.direct["n"].sum() for each in outcomes}
    where = f" in {study.sampled_areas_in_words}{f' ({years})' if years else ''}"
    if events := study.sample.events:
        return f"The data are counts of events{where}. Rates are {events.unit_in_full}."
    if not max(sizes) or first.analysis.survey is None:
        return f"The data are survey estimates{where}."
    most = f"{'up to ' * (len(sizes) > 1)}{max(sizes):,.0f}"
    return f"The data are from {most} survey respondents{where}."


def methods_used(outcome: OutcomeResults) -> list[str]:
    """Of the published model, or of those in its blend."""
    names = [outcome.published.name]
    if outcome.holdout and outcome.published.name == BLEND:
        names = [name for name, weight in outcome.holdout.blend.items() if weight > 0]
    return [*dict.fromkeys(METHODS[outcome.fit(name).method].label for name in names)]


def _how_many(are: Sequence[bool], all_of_them: str, some: str = "") -> str:
    """A sentence that holds for all the outcomes, for some, or for none."""
    if all(are) or not any(are):
        return all_of_them * all(are)
    return some or f"For {sum(are)} of the measures, {all_of_them[0].lower()}{all_of_them[1:]}"


def _ranking(outcome: OutcomeResults) -> tuple[bool, bool]:
    """Whether the published model was tested against another, and if so came out well."""
    if (holdout := outcome.holdout) is None or outcome.published.name not in holdout.preference:
        return False, False
    return len(holdout.preference) > 1, outcome.published.name in holdout.tied


def methods_paragraph(outcomes: Sequence[OutcomeResults]) -> str:
    """For the public. It says only what was done for these published estimates."""
    if not outcomes:
        return ""
    noun, family = outcomes[0].study.frame.nouns.one, outcomes[0].study.family
    modeled = [each for each in outcomes if not each.published.design_based]
    methods = in_a_list(dict.fromkeys(name for each in modeled for name in methods_used(each)))
    own = "counts" if family.is_of_events else "respondents"
    ranked = [_ranking(each) for each in outcomes]
    are_rivals_models = all(sum(not f.design_based for f in each.fitted) > 1 for each in modeled)
    rivals = "other models" if modeled and are_rivals_models else "the alternatives"
    if modeled and all(sum(not f.design_based for f in each.fitted) == 1 for each in modeled):
        rivals = "direct estimates"
    tested = f"The estimates were tested against {rivals} on data held out from fitting"
    sentences = [
        _data(outcomes),
        _how_many(
            [not each.published.design_based for each in outcomes],
            f"A statistical model ({methods}) combines the {own} in or around each {noun} with "
            f"the pattern across all of them, so the fewer its {own}, the more an estimate rests "
            "on the model.",
        ),
        _how_many(
            [each.published.design_based for each in outcomes],
            f"The estimates are direct ones, from each {noun}'s own {own} with no model.",
        ),
        _how_many([was and well for was, well in ranked], f"{tested}, and did no worse."),
        _how_many([was and not well for was, well in ranked], f"{tested}, and did worse."),
        _how_many(
            [each.is_benchmarked and not each.published.design_based for each in outcomes],
            "The estimates are adjusted to agree with "
            + _benchmarks([each for each in modeled if each.is_benchmarked]),
        ),
    ]
    return " ".join(filter(None, sentences))


def _benchmarks(outcomes: Sequence[OutcomeResults]) -> str:
    given = {bool((b := each.analysis.benchmark) and b.target is not None) for each in outcomes}
    kinds = [("the data's own totals", "outside totals")[each] for each in sorted(given)]
    return f"{' or '.join(kinds)}."


def merged(paragraphs: Iterable[str]) -> str:
    """With each sentence once."""
    sentences = (part.rstrip(".") for each in paragraphs for part in each.split(". "))
    return " ".join(f"{each}." for each in dict.fromkeys(sentences))


def rule_line(outcomes: Sequence[Fitted], is_public: bool = False) -> str:
    """Under a table of these outcomes' published estimates."""
    return merged(each.rule_in_brief(is_public=is_public) for each in outcomes)
