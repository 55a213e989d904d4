"""What to call places: counties, tracts, ZIP codes, metro areas or states where they are those."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from sae_core.geography import counties, places

_AREA = re.compile(
    r"(?<![\w\[])(?<![Mm]etro )(?<!metropolitan )(?:(?P<article>[Aa])n? )?"
    r"(?:(?P<kept>[Ss]ampled |surveyed |survey's |crosswalk's )|(?P<dropped>[Ss]urvey |larger ))?"
    r"(?:a|(?<![\w,] )A)rea(?P<plural>s?)\b(?![-.]\w| effect| variance| logistic| estimat)"
)
"""A capital within a sentence is of a name. The area effect and its like are the methods' terms."""


class Nouns(NamedTuple):
    one: str
    many: str

    def named(self, words: str, survey: Nouns | None = None) -> str:
        """With these for "area", and the `survey`'s for "survey area", "sampled area" and the like.

        Only for our own words, never a user's.
        """
        of_survey = None if survey == SURVEY_AREAS else survey

        def noun(match: re.Match[str]) -> str:
            nouns = of_survey if match["kept"] or match["dropped"] else self
            if nouns is None:
                return match[0]
            named = (match["kept"] or "") + (nouns.many if match["plural"] else nouns.one)
            if match["article"]:
                named = f"{'an' if named == AREAS.one else 'a'} {named}"
            return named[0].upper() + named[1:] if match[0][0].isupper() else named

        return _AREA.sub(noun, words)


AREAS, REGIONS = Nouns("area", "areas"), Nouns("region", "regions")
COUNTIES, TRACTS = Nouns("county", "counties"), Nouns("tract", "tracts")
STATES, SURVEY_AREAS = Nouns("state", "states"), Nouns("survey area", "survey areas")
METRO_AREAS, ZIP_CODES = Nouns("metro area", "metro areas"), Nouns("ZIP code", "ZIP codes")
_TRACT_DIGITS = 11
_NEARLY_ALL = 0.9  # a few may have been redrawn, or stand for the rest of a state


def nouns_of(names: pd.Series) -> Nouns:
    """From the places' names, by their codes."""
    codes = names.index
    if places.are_metro_areas(codes):
        return METRO_AREAS
    if not counties.are_counties(codes.str[: counties.COUNTY_DIGITS]):
        return AREAS if places.states_of(names) is None else STATES
    by_digits = {counties.COUNTY_DIGITS: COUNTIES, _TRACT_DIGITS: TRACTS}
    return by_digits.get(int(codes.str.len().max()), AREAS)


def _kinds(county: pd.Index) -> Iterator[tuple[Nouns, pd.Series, pd.Series, pd.Series]]:
    """Each kind of place that reaches these counties: its codes, their counties, and its names."""
    own = county.to_series()
    yield COUNTIES, own, own, counties.county_names()
    yield STATES, own.str[:2], own, counties.states()["name"]
    links = places.metro_links()
    yield METRO_AREAS, links["code"], links["county"], places.metro_names()
    links = places.zip_links()
    links = links[links["county"].isin(county)]
    yield ZIP_CODES, links["zip"], links["county"], pd.Series(dtype="str")


def survey_places(source: pd.Index, target: pd.Index) -> tuple[Nouns, pd.Series]:
    """What a crosswalk's sources are, and by code the names of those that have one.

    Many ZIP codes are also a county's or a metro area's code, so each must lie where it should.
    """
    county = target.str[: counties.COUNTY_DIGITS]
    if counties.are_counties(county.unique()):
        given = pd.MultiIndex.from_arrays([source, county])
        for nouns, codes, reached, names in _kinds(county.unique()):
            known = source[given.isin(pd.MultiIndex.from_arrays([codes, reached]))].unique()
            if (share := len(known) / source.nunique()) > 0.5:
                kind = nouns if share >= _NEARLY_ALL else SURVEY_AREAS
                return kind, names.reindex(known).dropna()
    return SURVEY_AREAS, pd.Series(dtype="str")
