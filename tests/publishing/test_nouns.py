import re

import pandas as pd
import pytest

from sae_core.geography.nouns import AREAS, COUNTIES, STATES, TRACTS, nouns_of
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
