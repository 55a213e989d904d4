"""Messages name the keys of the analysis file. On a page they must name the controls instead."""

import re
from functools import cache
from typing import Any

from sae_core.models.checks.wording import in_plain_words

_PHRASES = {
    "under both 'yes' and 'no'; any others then count as missing. Or list those that are no answer "
    "under 'missing'.": "under both <Counts as yes> and <Counts as no>; any others are set aside.",
    "under 'missing'": "under <Values that are no answer>",
    "under 'real'": "under <True values that look like such codes>",
    "Give 'count', or for a wide table 'columns'": "Choose its <Number of people>, or turn on "
    "<Each category has a column of its own>",
    "Give 'population' in [areas]": "Choose <Population> under Areas on the Data page",
    "Give 'n'": "Choose its <Sample size> on the Data page",
    "Give 'se'": "Say how <Precision is given as>",
    "as its 'period'": "as its <Year> on the Data page",
    "in 'by'": "in <Counts people by>",
    "Leave out 'band' or 'share'": "Empty <Also estimate the shares of> or <Share>",
    "Shares need 'groups'": "Shares need <Groups that split each area>",
    "full sample's 'weight'": "full sample's <Weight>",
    "both 'lower' and 'upper'": "both its <Lower end> and its <Upper end>",
    "'source' is the survey's area, and 'target' the area": "<Survey's area> is the survey's own, "
    "and <Area to estimate> the area",
    "Add a [[margins]] table with it in": "Add a table under Population on the Data page, with"
    " it in",
    "list it under 'include' in [automatic]": "add it on the Covariates page",
    " In an analysis file, those are 'recode' and accept_unmatched = true in [survey].": "",
    "Name its column under 'demographics' in [survey], or leave it out of 'by'": "Choose its "
    "column under Population on the Data page",
    "Give it another name with 'rename', and list that under 'groups'": "Rename it in the file",
    "Add a [crosswalk]": "Add a crosswalk on the Data page",
    "Add a [survey], a [direct] or an [events] table": "Load one on the Data page",
    "Name their column as 'population', or add a table of them as [populations]": "Add a table "
    "with the people of each area, beside this one",
    "Give the least and the most that they can be, such as hidden = [1, 9]": "Say what they stand "
    "for",
    "leave out 'age' for": "empty <Age> for",
    "leave out the events' 'age'": "empty the events' <Age>",
    "Leave out 'age'": "Empty <Age>",
    "Name their column as 'age'": "Choose their <Age>",
    "set 'hidden'": "fill in <A suppressed count is at least>",
    "set 'years'": "fill in <Years of events for each population>",
    "Name their column as 'period'": "Choose their column as <Year>",
    "Name it as 'period' in [populations]": "Choose it as the populations' <Year>",
    ", or name their column as 'outcome'": "",
    "Give either the events' 'population' or [populations]": "Give either the events' "
    "<Population> or a table of populations",
    "For events, use [populations]": "For events, add a table of populations",
    "[populations] go with [events]": "A table of populations goes with counts of events",
    "For a survey, use [[margins]]": "For a survey, add a table under Population on the Data page",
    "give its own that name with 'rename'": "rename its own in the file",
    'fit = "bayes"': "a Bayesian fit",
    'Say which is the decimal mark: decimal = "." or decimal = ",".': "Choose the <Decimal mark> "
    "among the reading options on the Data page.",
    "Name the column of states: state =": "Set <Column of states> on the Data page to",
    'set single_cluster = "adjust"': "choose <Err on the wide side> on the Data page",
    "set breaks = [] in [trends]": "an analysis file must say that there are no breaks",
    " in [trends]": " under <If the years share respondents> on the Data page",
}
_CONTROLS = {
    "recode": "Recode the values of",
    "where": "Keep only some rows",
    "encoding": "Text encoding",
    "header_rows": "Header rows",
    "span": "Years that each estimate averages",
    "error_correlation": "Or the correlation of errors a year apart",
    "fpc": "Stratum's population",
    "prefix": "Replicate weights",
    "percent": "Estimates are in percent",
    "scale_weights_by": "The years' weights",
}
_SECTIONS = {
    "[benchmark]": "The benchmark",
    "[trends]": "The years",
    "[automatic]": "Covariates",
}
_RARE_WORDS = {
    *("recode", "where", "encoding", "span", "fpc", "prefix", "rescale"),
    *("covariates", "individual", "within", "spatial", "categorical", "curvature"),
}
"""Other keys of one word could as well be a user's columns or values, so need a whole phrase."""


def _model_fields() -> list[tuple[str, Any]]:
    from sae_core.models.registry import METHODS

    return [each for method in METHODS.values() for each in method.settings.model_fields.items()]


@cache
def _labels() -> dict[str, str]:
    return {key: field.title for key, field in _model_fields() if field.title} | _CONTROLS


@cache
def _choices() -> dict[tuple[str, str], str]:
    """Their words, by key and value."""
    forms = ((key, field.json_schema_extra) for key, field in _model_fields())
    return {(key, v): words for key, form in forms if form for v, words in form["labels"].items()}


def _quoted(match: re.Match[str]) -> str:
    label = _labels().get(match[1]) if "_" in match[1] or match[1] in _RARE_WORDS else None
    return f"\u201c{label}\u201d" if label else match[0]


def _switched(match: re.Match[str]) -> str:
    verb, key, state = match[1], match[2], "on" if match[3] == "true" else "off"
    if key not in _labels():
        return match[0]
    label = f"\u201c{_labels()[key]}\u201d"
    return f"{'Turn' if verb == 'Set ' else 'turn'} {state} {label}" if verb else f"{label} {state}"


def _chosen(match: re.Match[str]) -> str:
    verb, key, value = "Set" if match[0][0].isupper() else "set", match[1], match[2]
    if key not in _labels():
        return match[0]
    choice = _choices().get((key, value), value)
    return f"{verb} \u201c{_labels()[key]}\u201d to \u201c{choice}\u201d"


def on_screen(text: str) -> str:
    text = in_plain_words(text)
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words.replace("<", "\u201c").replace(">", "\u201d"))
    text = re.sub(r"\b([Ss]et )?(\w+) = (true|false)\b", _switched, text)
    text = re.sub(r'\b(?:[Ss]et |[Uu]se )?(\w+) = "([^"]*)"', _chosen, text)
    return re.sub(r"(?<!column )(?<!because )'([a-z_]+)'", _quoted, text)


def place_on_screen(where: str) -> str:
    """The place of a mistake, whose last part may be a key."""
    *rest, last = where.split(", ")
    is_key = bool(rest) and re.fullmatch("[a-z_]+", last)
    return ", ".join([*rest, _labels().get(last, last) if is_key else _SECTIONS.get(last, last)])
