import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.accuracy import regions as league
from benchmarks.accuracy import reporting_areas
from sae_core import run
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.publishing.outputs import output_files
from sae_core.reading.source import SourceFile
from tests.events.support import deaths, rates, says, suppressed
from tests.regions.support import AREAS, boundaries, by_regions, fitted, published, table
from tests.support import latest, refused, shared

HALVES = {"North": list(AREAS[32:]), "South": list(AREAS[:32])}
SPLIT = [
    (area, *part) for at, area in enumerate(AREAS) for part in [(at % 3, 0.3), (3 + at % 2, 0.7)]
]
FORMS = {
    "column": {"by": "zone"},
    "members": {"members": HALVES},
    "table": table([(area, at % 5) for at, area in enumerate(AREAS)]),
    "shares": table(SPLIT),
    "percentages": table([(area, region, 100 * share) for area, region, share in SPLIT]),
    "boundaries": boundaries(West=(0, 2.5), East=(2.5, 8)),
}


def assert_adds_up(results):
    regions, areas = published(results), results.published_estimates
    for column in ("population", "count"):
        for total in regions.groupby("by")[column].sum():
            assert total == pytest.approx(areas[column].sum(), rel=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_counts_add_up_to_the_total(form):
    assert_adds_up(by_regions(FORMS[form]))


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(2, 9))
def test_so_do_they_with_any_shares(seed, count):
    shares = np.random.default_rng(seed).dirichlet(np.full(count, 0.3), 64)
    rows = [(AREAS[area], region, share) for (area, region), share in np.ndenumerate(shares)]
    assert_adds_up(by_regions(table(rows)))


@pytest.mark.parametrize(
    ("builtin", "names"),
    [
        ("congress", ["ME-01", "ME-02"]),
        ("rural-urban", ["Rural", "Urban"]),
        ("metro", ["Bangor", "Lewiston", "Outside metro areas", "Portland"]),
    ],
)
def test_maines_built_in_regions(builtin, names):
    results = rates(deaths(), regions=[{"builtin": builtin}])
    found = results.regions
    assert [name[: len(start)] for name, start in zip(found["region"], names, strict=True)] == names
    assert found["population"].sum() == pytest.approx(results.estimates["population"].sum())
    assert says(results, "split 1 area by their people") == (builtin == "congress")  # Kennebec


def test_a_region_is_its_areas_draws_weighted_by_their_people():
    results = by_regions(FORMS["shares"])
    areas = latest(results).published.areas
    weights = areas.population[:, 0] * np.where(np.arange(64) % 3 == 1, 0.3, 0)
    draws = weights @ areas.draws / weights.sum()
    row = published(results).set_index("region").loc["1"]
    assert row["estimate"] == pytest.approx(np.average(areas.table["estimate"], weights=weights))
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(draws, [0.025, 0.975]), 2e-3)


def test_a_border_splits_areas_by_land_and_says_so():
    results = by_regions(FORMS["boundaries"])
    people = results.published_estimates["population"].to_numpy().reshape(8, 8).sum(axis=0)
    west = published(results).set_index("region").loc["West", "population"]
    assert west == pytest.approx(people[:2].sum() + people[2] / 2)
    assert says(results, "split 8 areas by their land")


def test_a_border_drawn_a_little_apart_splits_nothing():
    results = by_regions(boundaries(West=(0.01, 3.02), East=(3.02, 7.99), Abroad=(20, 21)))
    assert_adds_up(results)
    assert not says(results, "split") and says(results, "left out 1 region beyond the areas")


def test_a_region_that_reaches_far_beyond_the_areas_is_named():
    results = by_regions(boundaries(West=(-9, 3), East=(3, 9)))
    assert says(results, "only the part within them is estimated: 'West'.")


def test_areas_in_no_region_are_named():
    assert says(by_regions({"members": {"North": HALVES["North"]}}), "32 areas are wholly or")


def test_a_region_inside_one_area_is_not_passed_off_as_known():
    rows = published(by_regions(table([(AREAS[0], "Ward", 0.2), (AREAS[1], "Town", 1)])))
    assert rows.set_index("region").loc["Ward", "reliability"] == "unreliable"


@pytest.mark.slow
def test_regions_never_change_the_model():
    analysis = fitted().analysis
    again = run(analysis.revised(regions=[FORMS["column"], FORMS["boundaries"]]))
    pd.testing.assert_frame_equal(again.estimates, fitted().estimates)
    assert not again.parameters["parameter"].str.contains("zone").any()


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"name": "x"}, "need one of"),
        ({"by": "zone", "builtin": "metro"}, "take no 'builtin'"),
        ({"builtin": "metro"}, "US counties or tracts"),
        ({"members": {"North": []}}, "one area or more"),
        ({"members": {"North": ["nowhere", AREAS[0]]}}, "nowhere"),
        ({"members": {"A": [AREAS[0]], "B": [AREAS[0]]}}, "count twice"),
        (table([(AREAS[0], "A", 0.7), (AREAS[0], "B", 0.7)]), "sum to 1 or less"),
        (table([(AREAS[0], "A", -0.5)]), "Shares"),
        (table([(AREAS[0], "A", 1), (AREAS[1], "A", None)]), "Shares are missing"),
        (table([(AREAS[0], "A")], region=None), "'region' is missing"),
        (boundaries(West=(0, 5), East=(3, 8)), "overlap"),
        (boundaries(Abroad=(20, 21)), "No area is in any"),
    ],
)
def test_mistakes(section, words):
    refused(lambda: run(fitted().analysis.revised(regions=[section])).regions, words)


def test_a_regions_rate_of_events_is_that_of_its_own_counts_in_each_year():
    rows, south = deaths(years=2), ["23001", "23005", "23031"]
    section = {"members": {"South": south}}
    found = rates(rows, {"age": None, "period": "year"}, regions=[section]).regions
    sums = rows[rows["county"].isin(south)].groupby("year")[["deaths", "population"]].sum()
    assert list(found["estimate"]) == pytest.approx(list(1e5 * sums["deaths"] / sums["population"]))


def test_a_region_does_not_give_away_its_only_areas_hidden_count():
    rows = deaths(level=10).groupby("county", as_index=False)[["deaths", "population"]].sum()
    small = rows.loc[rows["deaths"].between(1, 9), "county"].iloc[0]
    found = rates(
        suppressed(rows), {"age": None, "hidden": [1, 9]}, regions=[{"members": {"One": [small]}}]
    ).regions
    assert found[["estimate", "events"]].isna().all(axis=None)


@pytest.mark.slow
def test_the_gis_files_have_the_regions():
    results = by_regions(FORMS["column"], FORMS["boundaries"])
    files = output_files(results)
    shapes = gpd.read_file(io.BytesIO(files["regions.geojson"]()))
    assert sorted(shapes["estimate"]) == pytest.approx(sorted(published(results)["estimate"]), 1e-5)
    assert shapes.geometry.bounds["maxx"].tolist()[-2:] == pytest.approx([8 / 50, 2.5 / 50])


@pytest.mark.slow
@pytest.mark.parametrize("respondents", [True, False])
def test_a_project_keeps_regions_disparities_and_priorities(respondents):
    results = by_regions(FORMS["shares"], FORMS["boundaries"], disparities=[{"by": "race"}])
    saved = read_project(SourceFile("p.sae", as_project(results, respondents)))
    for name in ("regions", "disparities", "priorities"):
        pd.testing.assert_frame_equal(getattr(saved, name), getattr(results, name))
    assert saved.notes == results.notes


@pytest.mark.slow
def test_intervals_and_chances_hold_on_real_truths():
    shared("league")
    rows = pd.DataFrame(
        [league.one_survey(("tx_uninsured", 0))[0], league.one_survey(("ga_vote", 0))[0]]
    )
    assert 0.9 <= rows["small held"].sum() / rows["small"].sum() <= 0.99
    assert rows["right"].sum() >= 0.75 * rows["named"].sum() > 0


@pytest.mark.long
def test_king_countys_tracts_roll_up_to_its_reporting_areas():
    shared("data/king")
    direct = reporting_areas.study().iloc[0]
    assert direct["regions"] == 48 and direct["inside their intervals"] >= 0.9 * 48
