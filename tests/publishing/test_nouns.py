import re

import pandas as pd
import pytest

from sae_core.geography.nouns import (
    AREAS,
    COUNTIES,
    METRO_AREAS,
    STATES,
    SURVEY_AREAS,
    TRACTS,
    ZIP_CODES,
    nouns_of,
    survey_places,
)
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.report.findings import main_findings
from sae_core.publishing.report.summary_tables import areas_table, direct_table
from sae_core.publishing.report.trust import cautions
from sae_core.publishing.story import story


@pytest.mark.parametrize(
    ("names", "nouns"),
    [
        ({"39001": "Adams", "39003": "Allen"}, COUNTIES),
        ({"39001770100": "7701", "39001770200": "7702"}, TRACTS),
        ({"390017701001": "A block group", "390017701002": "Another"}, AREAS),
        ({"39": "Ohio", "18": "Indiana", "21": "Kentucky"}, STATES),
        ({"12420": "Austin", "26420": "Houston", "41700": "San Antonio"}, METRO_AREAS),
        ({"N": "North", "S": "South"}, AREAS),
    ],
)
def test_places_are_known_by_their_codes_or_names(names, nouns):
    assert nouns_of(pd.Series(names)) == nouns


def test_a_noun_takes_its_article_and_capital_and_other_kinds_of_area_stay():
    words = "An area's data. Areas in an area, a survey area, larger areas or a metro area."
    assert AREAS.named(words) == words
    assert COUNTIES.named(words) == (
        "A county's data. Counties in a county, a survey area, larger areas or a metro area."
    )


def test_the_surveys_areas_have_nouns_of_their_own():
    words = "Survey areas. An area in a survey area; a sampled area, the survey's areas."
    assert TRACTS.named(words, ZIP_CODES) == (
        "ZIP codes. A tract in a ZIP code; a sampled ZIP code, the survey's ZIP codes."
    )
    assert TRACTS.named(words, SURVEY_AREAS) == words.replace("An area", "A tract")
    assert AREAS.named("In a survey area", AREAS) == "In an area"
    assert SURVEY_AREAS.named("Area") == "Survey area" and ZIP_CODES.named("Area") == "ZIP code"


def test_names_and_the_methods_terms_stay():
    words = "Area logistic, an area-level model with area effects, in the Bay Area: see [areas]."
    assert COUNTIES.named(words, COUNTIES) == words


@pytest.mark.parametrize(
    ("links", "nouns", "first"),
    [
        ({"48453": "12420", "48201": "26420"}, METRO_AREAS, "Austin"),
        ({"36111": "12420", "36005": "10451"}, ZIP_CODES, None),  # 12420 is also Austin's code
        ({"48453000101": "48453", "48201100000": "48201"}, COUNTIES, "Travis County"),
        ({"48453": "48", "06037": "06"}, STATES, "Texas"),
        ({"48453": "12420", "48201": "26420", "48001": "99999"}, SURVEY_AREAS, "Austin"),
        ({"48453": "1", "48201": "2"}, SURVEY_AREAS, None),
        ({"North": "12420", "South": "26420"}, SURVEY_AREAS, None),
    ],
)
def test_a_crosswalks_sources_are_known_by_where_they_lie(links, nouns, first):
    found, names = survey_places(pd.Index(list(links.values())), pd.Index(list(links)))
    assert found == nouns
    assert names.empty if first is None else names.iloc[0].startswith(first)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["diabetes", "overdose", "profile"])
def test_results_for_counties_do_not_call_them_areas(example, name):
    results = example(name)
    outcome, latest = results.outcomes[0], results.outcomes[0].latest
    layers = MapData().every_view([outcome])["layers"]
    words = [
        *main_findings(outcome),
        *(part for each in cautions(results) for part in each),
        *(step.words for step in story(outcome).values()),
        *(str(each[key]) for each in layers for key in ("finding", "trust", "warnings", "source")),
        *areas_table(latest.table(latest.shown(latest.published)), latest.study),
        *direct_table(latest.study),
    ]
    assert "County" in words
    for fit in outcome.fits:  # a model's name, such as Area logistic, is the user's to change
        words = [each.replace(fit.name, "") for each in words]
    assert [each for each in words if re.search(r"\bareas?\b", each, re.I)] == []
