import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.gaps import scored, world
from sae_core import Analysis, run
from tests.events.support import STANDARD, deaths, rates, suppressed
from tests.regions.support import by_regions, fitted
from tests.support import jackknifed, long, refused, run_r, shared, with_settings

RACE = {"by": "race", "reference": "A"}
IN_R = """
options(survey.lonely.psu = "adjust")
d$race <- relevel(factor(d$race, exclude = ""), "White")
crude <- svydesign(~1, strata = ~stratum, weights = ~weight, data = d)
crude <- subset(crude, !is.na(y) & !is.na(race))
standard <- c(26258428, 37233437, 44659185, 37030152, 23961506, 34709480)
adjusted <- svystandardize(subset(crude, age != ""), ~age, ~race, standard)
result <- do.call(rbind, lapply(list(crude, adjusted), function(design) {
  by <- svyby(~y, ~race, design, svymean)
  gaps <- svyglm(y ~ race, design)
  data.frame(group = by$race, estimate = coef(by), se = SE(by),
             gap = c(0, coef(gaps)[-1]), gap_se = c(0, SE(gaps)[-1]))
}))
"""


def overall(results):
    return results.disparities.query("level == 'overall'").set_index("group")


@pytest.mark.slow
def test_overall_gaps_in_texas_are_those_of_rs_survey():
    rows = pd.read_csv(shared("data/county/brfss_smart_2016_ca_tx.csv.gz")).query("state == 'TX'")
    rows = rows.assign(y=rows["diabetes"])[["mmsa", "stratum", "weight", "age", "race", "y"]]
    survey = {
        "file": rows,
        "area": "mmsa",
        "outcome": "y",
        "weight": "weight",
        "stratum": "stratum",
    }
    areas = {"builtin": "counties", "where": {"state": "TX"}}
    results = run(Analysis().revised(survey=survey, areas=areas, crosswalk={"builtin": "metro"}))
    theirs = run_r(IN_R, "survey", d=rows)
    for at, age in enumerate([None, "age"]):
        section = {"by": "race", "reference": "White", "age_adjust": age}
        ours = overall(with_settings(results, disparities=[section]))
        r = theirs.iloc[at * len(ours) :][: len(ours)].set_index("group").loc[ours.index]
        np.testing.assert_allclose(ours["estimate"], r["estimate"], rtol=1e-4)
        np.testing.assert_allclose(ours["se"], r["se"], rtol=1e-3)
        np.testing.assert_allclose(ours["difference"], r["gap"], atol=1e-5)
        width = ours["difference_upper"] - ours["difference_lower"]
        assert (width / (2 * 1.96 * r["gap_se"])).drop("White").between(0.97, 1.2).all()


@pytest.mark.slow
def test_gaps_allow_for_clusters_through_replicate_weights():
    rows = jackknifed().assign(sex=lambda rows: np.where(rows["psu"] % 2, "Female", "Male"))

    def width(**design):
        survey = {"file": rows, "area": "area", "outcome": "y", "weight": "weight", **design}
        models = [{"method": "direct"}]
        results = run(Analysis().revised(survey=survey, models=models, disparities=[{"by": "sex"}]))
        return np.ptp(overall(results)[["difference_lower", "difference_upper"]], axis=1).max()

    by_clusters = width(cluster="psu")
    assert by_clusters > 1.5 * width()
    assert width(replicates={"prefix": "rep", "method": "jk1"}) == pytest.approx(by_clusters, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gaps", "source"),
    [("equal", "zip"), long("by region", "survey"), ("by region", "events"), long("equal", "mean")],
)
def test_intervals_cover_the_true_gaps(gaps, source):
    worlds = [world(seed, gaps, source) for seed in (1, 2)]
    rows = pd.concat(scored(run(each.analysis).disparities, each.truth) for each in worlds)
    held = rows.query("level != 'overall'")[["rate_held", "gap_held", "ratio_held"]]
    assert (held.mean() >= 0.9).all()
    if gaps == "by region":
        ratio = rows.query("level == 'zone' and group == 'B'").groupby("place")["ratio"].mean()
        assert ratio["Z"] > 1.5 * ratio["W"]


@pytest.mark.slow
def test_a_gap_that_the_place_cannot_show_is_said_to_be_borrowed():
    rows = run(world(0, size=1500).analysis).disparities.query("group != 'A'")
    local = rows.query("level == 'area' and n < 3").dropna(subset="difference")
    assert len(local) > 5 and local["note"].str.contains("borrowed from the whole survey").all()
    assert not rows.query("level == 'overall'")["borrowed"].any()


@pytest.mark.slow
def test_the_largest_group_is_the_reference_and_areas_do_not_depend_on_regions():
    plain = by_regions(disparities=[{"by": "race"}]).disparities
    zoned = by_regions({"by": "zone"}, disparities=[RACE]).disparities
    pd.testing.assert_frame_equal(plain, zoned.query("level != 'zone'").reset_index(drop=True))
    own = plain.query("group == 'A'")
    assert (own["difference"] == 0).all() and (own["ratio"] == 1).all()


@pytest.mark.slow
def test_gaps_in_deaths_are_of_the_age_adjusted_rates():
    rows = deaths(sexes=("Female", "Male"))
    results = rates(rows, disparities=[{"by": "sex", "reference": "Female"}, {"by": "age"}])
    sums = rows.groupby(["sex", "age"])[["deaths", "population"]].sum()
    rate = (1e5 * sums["deaths"] / sums["population"]).unstack() @ (STANDARD / STANDARD.sum())
    found = overall(results)
    assert found.loc["Male", "ratio"] == pytest.approx(rate["Male"] / rate["Female"])
    oldest = sums.groupby("age").sum().loc["65+"]
    assert found.loc["65+", "estimate"] == pytest.approx(
        1e5 * oldest["deaths"] / oldest["population"]
    )


@pytest.mark.slow
def test_suppressed_counts_are_not_taken_for_zeros():
    rows, section = deaths(sexes=("Female", "Male"), level=100), [{"by": "sex"}]
    known = overall(rates(rows, disparities=section))
    hidden = overall(rates(suppressed(rows), {"hidden": [1, 9]}, disparities=section, models=[]))
    assert hidden["estimate"].between(known["lower"], known["upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"by": "rase"}, "race"),
        ({"by": "race", "reference": "D"}, "no group 'D'"),
        ({"by": "age", "age_adjust": "age"}, "cannot be adjusted for age"),
        ({"by": "race", "age_adjust": "area"}, "does not hold ages"),
        ({"by": "weight"}, "an ID or a measurement"),
    ],
)
def test_mistakes(section, words):
    refused(lambda: run(fitted().analysis.revised(disparities=[section])), words)


@pytest.mark.slow
def test_every_year_has_its_own_gaps_against_one_reference():
    rows = deaths(sexes=("Female", "Male"), years=2)
    found = rates(rows, {"period": "year"}, disparities=[{"by": "sex"}]).disparities
    for year, part in found.groupby("period"):
        alone = rates(rows[rows["year"] == year], disparities=[{"by": "sex"}])
        own = part.query("level == 'overall'")["estimate"]
        assert list(own) == pytest.approx(list(overall(alone)["estimate"]))
    assert found["period"].nunique() == 2 and found["reference"].nunique() == 1
