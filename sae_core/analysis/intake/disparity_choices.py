"""What the data offer to compare groups of people by, and how it is usually done."""

import re

from sae_core.analysis.disparities import groups_of, lacks_records
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError, attempted
from sae_core.estimation.sections import DisparitiesSection
from sae_core.reading import cells, demographics
from sae_core.study.loading import Loader

_KINDS = ("race.*|.*ethnic.*", "educ.*", ".*income.*", "sex|gender", "age(g.*|cat.*|band.*)?")
"""In the order in which they are offered."""


def _columns(analysis: Analysis) -> list[str]:
    """Those of the usual kinds first. A kind that a survey has by another name goes by its own."""
    source = analysis.survey or analysis.events
    if source is None or lacks_records(analysis):
        return []
    header = [*Loader(files_of(analysis)).header(source), *source.rename]
    keys = {cells.header_key(name): name for name in header}
    if analysis.survey:
        chosen = analysis.survey.demographics
        known = (
            v
            for v in demographics.KINDS
            if getattr(chosen, v) or demographics.candidates(header, v)
        )
        keys = {variable: variable for variable in known} | keys
    named = (sorted(filter(re.compile(kind).fullmatch, keys), key=len) for kind in _KINDS)
    ages = [analysis.events.age] if analysis.events and analysis.events.age else []
    return [*(keys[each[0]] for each in named if each), *ages, *source.groups]


def variables(analysis: Analysis) -> list[str]:
    """Those that the analysis already compares by, and then the likely ones."""
    names = [*(each.by for each in analysis.disparities), *_columns(analysis)]
    keys = list(map(cells.header_key, names))
    return [names[keys.index(key)] for key in dict.fromkeys(keys)]


def adjustments(results: PeriodResults, by: str) -> dict[bool, str | None]:
    """The value of ``age_adjust`` that turns it off and on; nothing if it cannot be done."""
    analysis = results.analysis
    if analysis.events:
        age = analysis.events.age
        return (
            {False: "", True: None} if age and cells.header_key(age) != cells.header_key(by) else {}
        )
    age = next((n for n in _columns(analysis) if demographics.candidates([n], "age")), None)
    adjusted = DisparitiesSection(by=by, age_adjust=age)
    is_possible = age and not isinstance(
        attempted(lambda: groups_of(results, adjusted)), InputError
    )
    return {False: None, True: age} if is_possible else {}


def usual_section(results: PeriodResults, by: str) -> DisparitiesSection:
    """The analysis's own; else age-adjusted, wherever that is possible."""
    saved = next((each for each in results.analysis.disparities if each.by == by), None)
    return saved or DisparitiesSection(by=by, age_adjust=adjustments(results, by).get(True))
