"""What to call the places that are estimated: counties, tracts or states where they are those."""

import re
from typing import NamedTuple

import pandas as pd

from sae_core.geography import counties, places

_AREA = re.compile(
    r"\b(?<![Ss]urvey )(?<!larger )(?<![Mm]etro )(?<![Ss]mall )(?:([Aa])n )?([Aa])rea(s?)\b"
)


class Nouns(NamedTuple):
    one: str
    many: str

    def named(self, words: str) -> str:
        """With these for "area" and "areas". Only for our own words, never a user's."""

        def noun(match: re.Match[str]) -> str:
            name = self.many if match[3] else self.one
            article = f"{match[1]} " if match[1] else ""
            return article + (name.capitalize() if match[2] == "A" else name)

        return words if self == AREAS else _AREA.sub(noun, words)


AREAS, REGIONS = Nouns("area", "areas"), Nouns("region", "regions")
COUNTIES, TRACTS = Nouns("county", "counties"), Nouns("tract", "tracts")
STATES, SURVEY_AREAS = Nouns("state", "states"), Nouns("survey area", "survey areas")
_TRACT_DIGITS = 11


def nouns_of(names: pd.Series) -> Nouns:
    """From the places' names, by their codes."""
    codes = names.index
    if places.are_metro_areas(codes):
        return AREAS
    if not counties.are_counties(codes.str[: counties.COUNTY_DIGITS]):
        return AREAS if places.states_of(names) is None else STATES
    by_digits = {counties.COUNTY_DIGITS: COUNTIES, _TRACT_DIGITS: TRACTS}
    return by_digits.get(int(codes.str.len().max()), AREAS)
