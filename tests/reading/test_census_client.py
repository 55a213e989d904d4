"""Against a mock server on this machine. No test contacts the Census Bureau."""

import io
import logging
import zipfile

import pandas as pd
import pytest

from benchmarks.simulation import analysis_of
from sae_core import InputError, run
from sae_core.analysis.census_tables import fetch_census_tables, with_census_tables
from sae_core.analysis.project.archive import as_project
from sae_core.reading.census_client import Place
from sae_core.runtime.progress import Progress
from tests.census_mock import KEY

PLACE = Place(2019, "42", tracts=False)


def test_fetched_tables_complete_an_analysis_and_the_key_is_never_saved(census):
    tables = fetch_census_tables(census.client(), PLACE, Progress())
    assert max(len(query["get"].split(",")) for query in census.queries if query) == 50
    survey = pd.DataFrame(
        {
            "county": [42001, 42003] * 20,
            "sex": ["Male"] * 20 + ["Female"] * 20,
            "y": [0, 1, 1, 0] * 10,
        }
    )
    analysis = analysis_of(
        {"s": survey},
        survey={"file": "s", "area": "county", "outcome": "y"},
        models=[{"method": "mrp", "individual": ["sex"]}],
    )
    results = run(with_census_tables(analysis, tables))
    assert list(results.estimates["population"]) == [3800] * 3
    assert results.outcomes[0].study.frame.covariates["hispanic_percent"].iloc[0] == 12.5
    assert results.outcomes[0].study.frame.covariates["median_income"].isna().tolist() == [
        False,
        False,
        True,
    ]
    assert results.outcomes[0].study.frame.covariates["poverty_percent"].isna().tolist() == [
        False,
        False,
        True,
    ]
    assert len(results.outcomes[0].study.frame.boundaries) == 3
    with zipfile.ZipFile(io.BytesIO(as_project(results))) as project:
        assert not any(KEY.encode() in project.read(name) for name in project.namelist())
    assert not any(
        KEY in path.name or KEY.encode() in path.read_bytes()
        for path in census.client().cache.iterdir()
    )


def test_a_second_fetch_comes_from_the_cache(census):
    first = fetch_census_tables(census.client(), PLACE, Progress())
    census.queries.clear()
    assert (
        fetch_census_tables(census.client(), PLACE, Progress()).files["areas"].read()
        == first.files["areas"].read()
    )
    assert census.queries == []


def test_tracts_are_asked_for_within_a_county(census):
    table = census.client().table(Place(2019, "42", True, "003"), ["B01001_001E"], Progress())
    assert (census.queries[0]["for"], census.queries[0]["in"]) == ("tract:*", "state:42 county:003")
    assert table.index[0] == "42001000100"


def test_passing_failures_are_retried(census):
    census.faults = ["503", "slow"]
    assert len(census.client().table(PLACE, ["NAME"], Progress())) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("redirect", "key was not accepted"),
        ("key page", "key was not accepted"),
        ("key header", "key was not accepted"),
        ("204", "no rows"),
        ("404", "not published"),
        ("400", "refused"),
        ("503", "busy"),
        ("slow", "in time"),
        ("hang up", "cannot be reached"),
        ("429", "busy"),
        ("junk", "not the data"),
        ("empty", "not the data"),
        ("header only", "not the data"),
        ("other columns", "lacks some of the columns"),
    ],
)
def test_failures_are_explained_without_the_key_and_not_cached(census, caplog, fault, words):
    caplog.set_level(logging.INFO)
    census.faults = [fault] * 3
    with pytest.raises(InputError, match=words) as caught:
        census.client().table(PLACE, ["NAME"], Progress())
    assert KEY not in f"{caught.value} {caught.value.__context__} {caplog.text} {census.client()}"
    assert not list(census.client().cache.glob("*"))


def test_failed_boundaries_keep_the_tables(census):
    census.shapefile = lambda: b"<html>Down for maintenance</html>"
    tables = fetch_census_tables(census.client(), PLACE, Progress())
    assert "boundaries could not be fetched" in tables.failure
    analysis = with_census_tables(analysis_of({}), tables)
    assert (analysis.boundaries, len(analysis.margins)) == (None, 3)
