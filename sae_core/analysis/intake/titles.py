"""An analysis in a few words: its outcome, place and years."""

import re
from contextlib import suppress

import pandas as pd

from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError
from sae_core.geography import counties, places
from sae_core.geography.nouns import COUNTIES, METRO_AREAS, STATES
from sae_core.reading import roles
from sae_core.reading.counts import are_totals
from sae_core.reading.event_columns import year_column
from sae_core.reading.stacking import YEAR
from sae_core.runtime.caching import Cache
from sae_core.study.event_table import event_table
from sae_core.study.event_years import years_of
from sae_core.study.loading import Loader
from sae_core.study.respondents import survey_file
from sae_core.study.sections import EventsSection, Source, SurveySection, TableSection
from sae_core.study.study import Study

_MOST_STATES = 3  # that a title has room to name
_PLACES: Cache[None, str] = Cache("places in words")
_YEARS: Cache[str, list[int]] = Cache("years surveyed")


def place_in_words(study: Study) -> str:
    """Such as ``Texas counties``; empty unless the areas are US places."""
    return _PLACES.get(study, None, lambda: _place_in_words(study))


def _place_in_words(study: Study) -> str:
    codes, nouns = study.frame.codes, study.frame.nouns
    if nouns in (METRO_AREAS, STATES):
        return nouns.many
    if not counties.are_counties(codes.str[:5]):
        return ""
    states = counties.states()["name"].reindex(codes.str[:2].unique()).dropna().sort_values()
    region = "US" if len(states) > _MOST_STATES else " and ".join(states)
    if nouns == COUNTIES:
        return f"{region} counties"
    inside = counties.county_names().reindex(codes.str[:5].unique()).dropna()
    return f"{inside.iloc[0] if len(inside) == 1 else region} {nouns.many}"


def all_areas_in_words(study: Study) -> str:
    """The state, if the areas are all of its counties; else such as ``all tracts``."""
    codes = study.frame.codes
    states = codes.str[:2].unique()
    if len(states) == 1 and counties.are_counties(codes):
        every = places.counties_in_use(codes)
        if every[every.str.startswith(states[0])].isin(codes).all():
            return str(counties.states()["name"].get(states[0], "all counties"))
    return f"all {study.frame.nouns.many}"


def years_in_words(analysis: Analysis, study: Study) -> str:
    """By the periods, else the survey's own column of years, else its sheet's or file's name."""
    years = study.frame.years or _years_surveyed(analysis)
    return "-".join(dict.fromkeys(map(str, (min(years), max(years))))) if years else ""


def _years_surveyed(analysis: Analysis) -> list[int]:
    if (source := analysis.source) is None:
        return []
    years: list[int] = []
    if (file := files_of(analysis).get(source.file)) is not None:
        rows = source.model_dump_json(include=set(TableSection.model_fields))
        with suppress(InputError):
            years = _YEARS.get(file, rows, lambda: _years_in(analysis, source))
    named = (re.findall(rf"{YEAR}(?!\d)", name) for name in (source.sheet or "", source.file))
    return years or list(map(int, next(filter(None, named), [])))


def _years_in(analysis: Analysis, source: Source) -> list[int]:
    """The table is asked for as the study asked for it, so is not read again."""
    loader = Loader(files_of(analysis))
    if isinstance(source, SurveySection):
        table = survey_file(loader, source, analysis).chosen
    elif isinstance(source, EventsSection):
        table = event_table(loader, source).where(source.where)
        if column := year_column(table):
            table = table.keep(~are_totals(table, column))
            return [
                year for each in years_of(loader, table, column).covered.values() for year in each
            ]
    else:
        table = loader.table(source)
    for column in filter(None, map(table.find, roles.YEAR_COLUMNS)):
        distinct = pd.Series(table.codes(column).dropna().unique(), dtype="str")
        if len(distinct) and distinct.str.match(YEAR).all():
            return list(distinct.str[:4].astype(int).unique())
    return []


def proposed_title(analysis: Analysis, study: Study) -> str:
    wholes = {each.part_of or each.name for each in analysis.outcomes}
    outcome = "Health indicators" if len(wholes) > 1 else analysis.outcome_label
    if len(wholes) == 1 < len(analysis.outcomes):
        outcome = wholes.pop()
    parts = (outcome or "Estimates", place_in_words(study), years_in_words(analysis, study))
    return ", ".join(filter(None, parts))
