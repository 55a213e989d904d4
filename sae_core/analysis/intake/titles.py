"""An analysis in a few words: its outcome, place and years."""

import re

from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError
from sae_core.geography import counties, places
from sae_core.reading import brfss, roles
from sae_core.reading.reader import read_table
from sae_core.study.study import Study

_YEAR = r"(?<!\d)(?:19[89]|20[0-4])\d"
_MOST_STATES = 3


def place_in_words(study: Study) -> str:
    """Such as ``Texas counties``; empty unless the areas are US places."""
    codes = study.places
    if places.are_metro_areas(codes):
        return "metro areas"
    if not counties.are_counties(codes.str[:5]):
        is_states = study.timeline is None and places.states_of(study.areas["name"]) is not None
        return "states" * is_states
    states = counties.states()["name"].reindex(codes.str[:2].unique()).dropna().sort_values()
    region = "US" if len(states) > _MOST_STATES else " and ".join(states)
    if codes.str.len().max() <= 5:
        return f"{region} counties"
    inside = counties.county_names().reindex(codes.str[:5].unique()).dropna()
    return f"{inside.iloc[0] if len(inside) == 1 else region} tracts"


def years_in_words(analysis: Analysis, study: Study) -> str:
    """By the periods, else the survey's own column of years, else its file's name."""
    if study.period is not None:
        return str(study.period)
    years = list(study.timeline.periods) if study.timeline else _years_surveyed(analysis)
    return "-".join(dict.fromkeys(map(str, (min(years), max(years))))) if years else ""


def _years_surveyed(analysis: Analysis) -> list[int]:
    if (source := analysis.source) is None:
        return []
    if (file := files_of(analysis).get(source.file)) is not None:
        try:
            table = read_table(file, most=1, **source.reading)
            # BRFSS's record numbers begin with the survey's year.
            own = [name for name in table.columns if brfss.variable_name(name) == "seqno"]
            for column in (*roles.named_like(table, "period"), *own):
                wanted = [column, *source.where, *source.recode, *source.rename.values()]
                rows = read_table(file, columns=wanted, **source.reading).rename(source.rename)
                found = rows.recode(source.recode).where(source.where).codes(column).dropna()
                if len(found) and found.str.match(_YEAR).all():
                    return list(found.str[:4].astype(int).unique())
        except InputError:
            pass
    return [int(year) for year in re.findall(rf"{_YEAR}(?!\d)", source.file)]


def proposed_title(analysis: Analysis, study: Study) -> str:
    outcome = "Health indicators" if len(analysis.outcomes) > 1 else analysis.outcome_label
    parts = (outcome or "Estimates", place_in_words(study), years_in_words(analysis, study))
    return ", ".join(filter(None, parts))
