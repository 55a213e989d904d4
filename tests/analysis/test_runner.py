"""The one runner: the automatic analysis, checking before fitting, and failures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.simulation import area_survey, people_survey
from sae_core import load_analysis, load_project, run, write_outputs
from sae_core.analysis.draft import Draft
from sae_core.models.registry import METHODS
from sae_core.runtime.progress import Progress
from tests.analysis.test_project import assert_same
from tests.models.test_effects import grouped
from tests.support import direct_analysis, refused, shared

REML = {"name": "REML", "method": "fay-herriot", "fit": "reml"}


@pytest.fixture(scope="module")
def areas():
    return area_survey(np.random.default_rng(1), 40, covariates=4).analysis


@pytest.mark.slow
def test_a_file_with_no_models_is_the_dashboards_button(areas, tmp_path):
    results, draft = run(areas), Draft(areas)
    draft.add_automatic_models()
    draft.compute(Progress())
    assert_same(draft.results(), results)
    assert results.comparison["rank"].notna().all()
    write_outputs(results, tmp_path)
    assert load_analysis(tmp_path / "project.sae").models == results.analysis.models
    assert_same(run(load_analysis(tmp_path / "project.sae")), results)


def test_covariates_can_be_kept_out(areas):
    def chosen(**section):
        draft = Draft(areas.revised(automatic=section))
        draft.add_automatic_models()
        return set(draft.analysis.models[-1].covariates)

    assert chosen() == {"x0", "x1", "x2", "x3"}
    assert "x0" not in chosen(exclude=["x0"])
    refused(lambda: chosen(exclude=["x9"]), "no covariate 'x9'")
    refused(lambda: chosen(include=["x1"], exclude=["x1"]), "both")


@pytest.mark.slow
def test_king_county_without_its_models_is_ranked_and_mapped(tmp_path):
    results = run(load_analysis(shared("cases/king-diabetes.toml")).revised(models=[]))
    assert {"map.png", "published.csv"} <= {path.name for path in write_outputs(results, tmp_path)}
    assert results.comparison["rank"].notna().all()
    assert (
        results.published_estimates["estimate"]
        .between(*results.outcomes[0].study.sample.direct["estimate"].agg(["min", "max"]))
        .all()
    )


def test_the_three_summary_tables(areas):
    (results,) = run(areas.revised(models=[{"name": "Direct", "method": "direct"}, REML])).outcomes
    published, people = results.published_estimates, results.study.population.by_area
    own = results.estimates.query("model == 'REML'").reset_index(drop=True)
    pd.testing.assert_frame_equal(published, own)
    overall, sampled = results.overall.set_index("model"), own["sampled"].to_numpy()
    assert overall["estimate"]["REML"] == pytest.approx(np.average(own["estimate"], weights=people))
    assert overall["areas"].tolist() == [sampled.sum(), 40]
    assert_allclose(overall["population_share"], [people[sampled].sum() / people.sum(), 1])
    assert list(results.checks) == ["model", "check", "status", "verdict"]
    assert len(results.checks) == len(results.fits[1].checks) > 5


def test_a_plain_average_is_not_given_as_overall():
    table = pd.DataFrame({"area": list("abcdef"), "p": np.linspace(0.2, 0.4, 6), "n": 50})
    overall = run(direct_analysis(table, [REML], estimate="p", n="n")).overall.iloc[0]
    assert np.isnan(overall["estimate"])
    assert "not known" in overall["note"]


def test_every_models_settings_are_checked_before_any_is_fitted(areas):
    wrong = [
        {"name": "B", "method": "three-part", "covariates": ["x9"]},
        {"name": "C", "method": "area-logistic", "spatial": True},
    ]
    messages = []
    refused(
        lambda: run(areas.revised(models=[REML, *wrong]), progress=lambda _, m: messages.append(m)),
        "Model 'B'",
        "x9",
        "Model 'C'",
    )
    assert messages == ["Reading the data"]


def test_a_model_that_fails_is_reported_and_the_rest_kept(areas, monkeypatch, tmp_path):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setitem(METHODS, "three-part", replace(METHODS["three-part"], fit=fail))
    broken = {"name": "Broken", "method": "three-part"}
    results = run(areas.revised(models=[broken, REML], compare={}, publish="Broken"))
    assert set(results.estimates["model"]) == {"REML"}
    assert results.checks.iloc[0, :3].tolist() == ["Broken", "Fitting", "problem"]
    assert "Not fitted. Model 'Broken'" in results.notes[0]
    assert results.notes[1] == "REML is published in place of Broken, which has no estimates."
    write_outputs(results, tmp_path)
    assert "Not fitted" in (tmp_path / "report.html").read_text("utf-8").split("<nav>")[-2]
    assert_same(load_project(tmp_path / "project.sae"), results)
    refused(lambda: run(areas.revised(models=[broken])), "Model 'Broken'", "too little information")


@pytest.fixture(scope="module")
def people():
    subtotals = [
        {"name": "Women", "where": {"sex": "Female"}},
        {"name": "Men", "where": {"sex": "Male"}},
    ]
    subtotals.append({"name": "Young", "where": {"age": "18-24"}})
    return people_survey(np.random.default_rng(2), 30, 2000).analysis.revised(subtotals=subtotals)


@pytest.mark.slow
@pytest.mark.parametrize("benchmark", [None, {"target": 0.3}])
@pytest.mark.parametrize("groups", [(), ("sex",)])
def test_the_blend_has_subtotals_that_add_up(people, groups, benchmark):
    results = run(grouped(people, *groups).revised(benchmark=benchmark, publish="Stacked blend"))
    parts = results.subtotals.query("model == 'Stacked blend'")
    counts = parts.pivot(index="area", columns="subtotal", values="count")
    assert_allclose(
        counts["Women"] + counts["Men"], results.published_estimates["count"], rtol=1e-4
    )
    assert counts["Young"].gt(0).all()


@pytest.mark.slow
def test_with_groups_domains_are_scored_and_published(people):
    whole = {"name": "Whole areas", "method": "mrp", "individual": ["age"], "covariates": ["x0"]}
    models = [whole, {**whole, "name": "By sex", "individual": ["age", "sex"]}]
    analysis = grouped(people, "sex").revised(models=models)
    assert run(analysis).outcomes[0].published.name == "By sex"
    ranking = run(analysis.revised(compare={})).comparison.set_index("model")
    assert not ranking["tied_with_best"]["Whole areas"]
    automatic = run(grouped(people, "sex"))
    assert automatic.estimates["sex"].notna().all()
    assert len(automatic.published_estimates) == 30
