"""The parts of the survey's form that say what to estimate, and for which years.

Besides the table's own keys, they give the analysis's ``outcomes`` and ``trends``.
"""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.ui.category_names import category_names
from pages.ui.controls import choose, choose_many, optional_number, text
from pages.ui.form import Form, Values
from pages.ui.text import plain
from sae_core.analysis.settings import CATEGORIES, categories_together
from sae_core.families.family import Family
from sae_core.families.registry import FAMILIES
from sae_core.reading import cells, indicators, roles
from sae_core.study.outcome import NO, YES, are_yes_or_no

_CODES = ("yes", "no", "missing", "real")
CODES_OF_AMOUNTS = {
    "missing": ("Values that are no answer", "Such as 77 for don't know and 99 for refused."),
    "real": ("True values that look like such codes", "You are asked about any that do."),
}
KINDS = {name: family.label for name, family in FAMILIES.items() if not family.is_of_events}
_WORSE = {"higher": "Higher", "lower": "Lower"}


def _saved(form: Form, default: str = "") -> dict[str, Values]:
    """The analysis's outcomes, by their columns."""
    listed = categories_together(() if form.saved is None else form.analysis.outcomes)
    columns = (each["column"] or default or each["name"] for each in listed)
    return {form.spelled(column) or column: o for column, o in zip(columns, listed, strict=True)}


def with_first_outcome(form: Form) -> Form:
    """As if the table's section named it."""
    if form.saved is None or not (saved := _saved(form, form.saved["outcome"])):
        return form
    return replace(form, saved=form.saved | {"outcome": next(iter(saved))})


def _codes(form: Form, column: str, family: Family, saved: Values) -> Values:
    values: Values = {}
    answers, key = form.distinct(column), f"{form.key}-{column}"
    if family.has_coded_answers:
        if (categories := category_names(answers, saved.get(CATEGORIES, {}), key)) is not None:
            return {CATEGORIES: categories}
        usual = are_yes_or_no(answers)
        for place, role, words in zip(st.columns(2), ("yes", "no"), (YES, NO), strict=True):
            wanted = {cells.key(code) for code in saved.get(role) or words}
            default = [answer for answer in answers if cells.key(answer) in wanted]
            with place:
                chosen = choose_many(
                    f"Counts as {role}",
                    answers,
                    default,
                    f"{key}-{role}",
                    help="Answers in neither list are set aside as missing.",
                    placeholder="Choose answers",
                )
            values[role] = [] if usual and chosen == default and not saved.get(role) else chosen
        taken = {cells.key(code) for code in (*values["yes"], *values["no"])}
        return values | {
            "missing": [c for c in saved.get("missing") or () if cells.key(c) not in taken]
        }
    for place, (role, (label, help)) in zip(st.columns(2), CODES_OF_AMOUNTS.items(), strict=True):
        with place:
            given = list(saved.get(role) or ())
            every = list(dict.fromkeys([*given, *reversed(answers)]))
            values[role] = choose_many(label, every, given, f"{key}-{role}", help=help)
    return values


def _name(form: Form, column: str, saved: Values, usual: str) -> str:
    help = "Shown on every map, finding and file."
    start, name = saved.get("name", ""), f"{form.key}-{column}-name"
    return str(text("Name of the outcome", start, name, help=help, placeholder=usual)).strip()


def _one_of_several(form: Form, column: str, family: Family, saved: Values) -> Values:
    key, usual = f"{form.key}-{column}", indicators.in_words(column)
    first, second, third, fourth = st.columns(4)
    with first:
        values = {"name": _name(form, column, saved, usual) or usual, "column": column}
    with fourth:
        values["weight"] = choose(
            "Its own weight",
            form.preview.columns,
            form.spelled(saved.get("weight") or ""),
            f"{key}-weight",
            optional=True,
            placeholder="The survey's",
            help="For a question that was on only one version of the questionnaire.",
        )
    with second:
        start = "proportion" if CATEGORIES in saved else saved.get("type") or family.name
        values["type"] = choose("It is", KINDS, start, f"{key}-type")
    with third:
        start = saved.get("worse") or indicators.worse_if(column)
        values["worse"] = choose(
            "Worse if", _WORSE, start, f"{key}-worse", optional=True, placeholder="Neither"
        )
    given = {form.spelled(name): codes for name, codes in saved.get("where", {}).items()}
    help = "For a question about some people only, such as women."
    where = {
        name: choose_many(
            f"With {plain(name)}", form.distinct(name), given.get(name, ()), f"{key}-where-{name}"
        )
        for name in choose_many(
            "Only for people by", form.preview.columns, given, f"{key}-who", help=help
        )
    }
    codes = _codes(form, column, FAMILIES[values["type"]], saved)
    chosen = {"where": {name: wanted for name, wanted in where.items() if wanted}}
    values |= {"type": CATEGORIES} if CATEGORIES in codes else {}
    kept = _without_categories(saved) | dict.fromkeys(_CODES)
    return kept | values | {key: each for key, each in codes.items() if each} | chosen


def _without_categories(saved: Values) -> Values:
    return {key: value for key, value in saved.items() if key != CATEGORIES}


def of_respondents(form: Form, first: str | None, family: Family) -> Values:
    if first is None:
        return {}
    saved = _saved(form, form.given("outcome") or "")
    if form.saved and (main := form.spelled(form.saved["outcome"])):
        inherited = {role: form.saved[role] for role in _CODES}
        for entry in [saved.setdefault(main, {}), *saved.values()]:
            entry |= {role: codes for role, codes in inherited.items() if entry.get(role) is None}
    others = {k: words for k, words in indicators.offered(form.preview).items() if k != first}
    more = choose_many(
        "More outcomes",
        others,
        saved,
        f"{form.key}-more",
        help="Each gets its own models, checks and maps.",
        placeholder="Choose any others to estimate too",
    )
    if not more:
        entry = saved.get(first, {})
        codes = _codes(form, first, family, entry)
        name = _name(form, first, entry, indicators.in_words(first))
        cleared = dict.fromkeys(_CODES) | {
            "column": None,
            "type": None,
            "name": name,
            "weight": None,
        }
        entry = _without_categories(entry) | cleared
        if CATEGORIES in codes:
            whole = {
                "name": name or indicators.in_words(first),
                "column": first,
                "type": CATEGORIES,
            }
            return {"outcome": "", "outcomes": [entry | whole | codes]}
        return codes | {"outcomes": [entry] if name else []}
    outcomes = []
    for column in (first, *more):
        is_plain = are_yes_or_no(form.distinct(column))
        with st.expander(plain(indicators.in_words(column)), not is_plain and column not in saved):
            outcomes.append(_one_of_several(form, column, family, saved.get(column, {})))
    return {"outcome": "", "outcomes": outcomes}


def of_table(form: Form, guess: str | None) -> Values:
    """`guess` is the column that seems to say which outcome each row is."""
    first, second = st.columns([1, 2])
    with first:
        help = "If the table has several outcomes: the column that says which each row is."
        column = form.column("outcome", "Outcome", help, guess=guess or False)
    saved = _saved(form)
    with second:
        if column is None:
            if len(saved) > 1 and not form.given("outcome"):
                return {"outcomes": list(saved.values())}
            name = _name(
                form, "", entry := next(iter(saved.values()), {}), "Such as Current smoking"
            )
            return {"outcomes": [entry | {"name": name, "column": None}] if name else []}
        every = {value: indicators.in_words(value) for value in form.distinct(column)}
        saved = {entry["column"] or entry["name"]: entry for entry in saved.values()}
        chosen = choose_many(
            "Outcomes to estimate",
            every,
            () if set(saved) >= set(every) else saved,
            f"{form.key}-{column}-which",
            placeholder="All",
        )
    listed = [saved.get(value, {"name": value}) for value in chosen]
    return {
        "outcome": column,
        "outcomes": listed or ([*saved.values()] if set(saved) >= set(every) else []),
    }


def periods(form: Form, area: str | None, of_table: bool) -> Values:
    """Respondents of several years may be meant to be pooled, so their years are not presumed."""
    guess = roles.guess_varying(form.preview, "period", area)
    places = st.columns(3, vertical_alignment="bottom")
    with places[0]:
        help = "Gives an estimate for each year, and the changes between them."
        column = form.column("period", "Year", help, guess=(of_table and guess) or False)
    if column is None:
        if guess:
            places[1].caption(plain(f"Choose {guess} here for trends, or its years are pooled."))
        return {"trends": {}}
    saved, key = form.analysis.trends, f"{form.key}-{column}"
    years = sorted({int(year) for year in form.distinct(column) if year.isdigit()})
    with places[1]:
        breaks = choose_many(
            "The method changed in",
            sorted({*years[1:], *(saved.breaks or ())}),
            saved.breaks or (),
            f"{key}-breaks",
            help="No change is reported across these. BRFSS's 2011 is declared for you.",
            placeholder="No year, but BRFSS's 2011",
        )
    trends: Values = {"breaks": breaks or (() if saved.breaks == () else None), "span": saved.span}
    with places[2].popover("If the years share respondents", width="stretch"):
        trends["span"] = optional_number(
            "Years that each estimate averages",
            saved.span,
            f"{key}-span",
            min_value=1,
            max_value=20,
            help="5 for the ACS's five-year estimates.",
            placeholder="As the table shows",
        )
        trends["error_correlation"] = optional_number(
            "Or the correlation of errors a year apart",
            saved.error_correlation,
            f"{key}-correlation",
            min_value=0.0,
            max_value=0.99,
            step=0.05,
            help="For a rotating panel, from the survey's documentation.",
        )
    return {"period": column, "trends": trends}


def own_period(form: Form) -> list[tuple[Any, ...]]:
    """For a table that may change over time, where the survey has periods: its chooser."""
    source = form.analysis.source
    if not (form.given("period") or (source and source.period)):
        return []
    guess = roles.guess_varying(form.preview, "period", None)
    return [("period", "Year", "If the table has rows for each year.", True, guess or False)]
