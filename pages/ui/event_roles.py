"""The controls that say which column is which, for events and for their populations."""

from dataclasses import replace

import streamlit as st

from pages.ui import outcome_form
from pages.ui.controls import choose, optional_number
from pages.ui.form import Form, Values
from sae_core.analysis.intake.event_files import columns_of_events, populations_section
from sae_core.families.family import Family
from sae_core.inference.likelihoods.poisson import HIGHEST_HIDDEN
from sae_core.reading import counts, event_columns
from sae_core.reading.wonder import WONDER

_AREA = ("area", "Area", "Codes such as FIPS or GEOID, or county names.", False)
_AGE_HELP = "With it, rates are age-adjusted to the 2000 US standard. Without it they are crude."


def _in_long_form(form: Form, count: str | None, population: str | None) -> Form:
    """Columns such as ``deaths_2019`` then go by their stem."""
    return (
        replace(form, preview=counts.in_long_form(form.preview, count, population))
        if count
        else form
    )


def events(form: Form, family: Family) -> Values:
    count, people = (next(iter(each), None) for each in columns_of_events(form.preview))
    form = _in_long_form(form, form.given("count", count), form.given("population", people))
    age = next(iter(event_columns.age_columns(form.preview)), False)
    values = form.row(
        _AREA,
        ("count", "Events", "Leave it empty if each row is one case.", True, count or False),
        (
            "population",
            "Population",
            "Leave it empty to add a table of them.",
            True,
            people or False,
        ),
        ("age", "Age", _AGE_HELP, True, age),
    )
    year = event_columns.year_column(form.preview)
    has_years = year is not None and form.preview.frame[year].nunique() > 1
    first, second, third, fourth = st.columns(4)
    with first:
        help = "Gives a rate for each year. Leave it empty to pool the years."
        values["period"] = form.column("period", "Year", help, guess=has_years and str(year))
    with second:
        per = form.given("per") or 100_000.0
        units = {each: f"{each:,.10g}" for each in (100_000.0, 10_000.0, 1000.0, 100.0, per)}
        values["per"] = choose("Rates are per", units, per, f"{form.key}-per")
    ends = []
    labels = ("A suppressed count is at least", "And at most")
    for place, label, saved in zip(
        (third, fourth), labels, form.given("hidden") or (None, None), strict=True
    ):
        with place:
            limits = {"min_value": 0, "max_value": HIGHEST_HIDDEN}
            usual = "As WONDER has it" if form.preview.layout == WONDER else None
            ends.append(
                optional_number(label, saved, f"{form.key}-{label}", placeholder=usual, **limits)
            )
    values["hidden"] = None if ends[1] is None else [ends[0] or 0, ends[1]]
    cause = event_columns.cause_column(form.preview) if values["count"] else None
    values |= outcome_form.of_table(form, cause)
    with st.expander("Groups within areas, and person-years"):
        help = "Gives a rate for every area and group. Other columns are added up."
        values["groups"] = form.columns("groups", "Split areas by", help, [])
        values["years"] = optional_number(
            "Years of events for each population",
            form.given("years"),
            f"{form.key}-years",
            min_value=0.01,
            help="5, if the events are of five years and the population is one year's.",
            placeholder="As the tables show",
        )
    return values | ({} if values["period"] else {"trends": {}})


def populations(form: Form, family: Family) -> Values:
    likely = populations_section(form.preview)
    form = _in_long_form(form, form.given("count", likely["count"]), None)
    return form.row(
        _AREA,
        ("count", "Number of people", "In one year.", False, likely["count"] or False),
        ("age", "Age", "Needed for age-adjusted rates.", True, likely["age"] or False),
        ("period", "Year", "If it has rows for each year.", True, likely["period"] or False),
    )
