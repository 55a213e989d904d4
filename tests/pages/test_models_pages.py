"""Covariates, models and their ranking: a control changes what it names, and nothing else."""

import numpy as np
import pandas as pd
import pytest

from sae_core import load_analysis, run
from sae_core.analysis.draft import Draft
from sae_core.analysis.settings import with_files
from sae_core.evaluation.holdout import BLEND
from sae_core.reading.source import SourceFile
from sae_core.runtime.progress import Canceled, Progress
from tests.pages.dashboard import Dashboard, reading
from tests.pages.files import OHIO, as_csv, ohio_survey

COVARIATES, THREE = "Covariates of the models", ["poverty_percent", "median_income", "rurality"]


@pytest.fixture
def ohio():
    return Dashboard().upload("s.csv", as_csv(ohio_survey())).click("Look closer first")


def add_covariates(dashboard, **columns):
    table = as_csv(pd.DataFrame({"fips": OHIO.index, **columns}))
    dashboard.go("data").tab("More covariates").upload("more.csv", table).click("Use this table")


def parameters(dashboard):
    results = dashboard.draft.results()
    return set(results.published.parameters["parameter"])


def published(dashboard):
    return dashboard.draft.latest_results().published.name


@pytest.mark.slow
def test_picked_covariates_and_logarithms_are_the_models_and_gain_no_others(ohio, tmp_path):
    ohio.go("covariates")
    assert "Population size" in reading(ohio.find("multiselect", COVARIATES))
    ohio.set("multiselect", COVARIATES, THREE)
    ohio.set("multiselect", "Take the logarithm of", ["median_income"]).click("Use these")
    assert ohio.find("multiselect", "Take the logarithm of").value == ["median_income"]
    ohio.go("models").click("Fit and rank these")
    model = ohio.draft.current.models[-1]
    assert (set(model.covariates), model.log) == (set(THREE), ("median_income",))
    assert "population size" not in parameters(ohio) | {
        *ohio.draft.results().published.description.split("; ")
    }
    add_covariates(ohio, parks=np.random.default_rng(0).random(88))
    assert "stay as you picked them" in ohio.said("warning")
    assert ohio.click("Fit now").draft.current.models[-1] == model
    ohio.go("covariates").set("multiselect", COVARIATES, [*THREE, "Population size"])
    assert "population size" in parameters(ohio.click("Use these, and refit the models"))
    (tmp_path / "p.sae").write_bytes(ohio.download("Project").content)
    again = run(load_analysis(tmp_path / "p.sae").revised(models=[]))
    assert again.analysis.models == ohio.draft.current.models


@pytest.mark.slow
def test_the_covariates_listed_are_those_that_the_recommended_models_took(example):
    dashboard = Dashboard(example("radon")).go("models").click("Fit and rank these")
    assert dashboard.draft.current.models[-1].covariates == ("soil_uranium_ppm",)
    listed = reading(dashboard.go("covariates").find("multiselect", COVARIATES))
    assert listed == ["Soil uranium (ppm)", "Population size"]


@pytest.mark.slow
def test_a_cause_of_the_outcome_is_used_and_an_estimate_of_it_is_left_out_openly(ohio):
    rng = np.random.default_rng(0)
    causes = ["tobacco_outlets", "cigarette_tax", "smoke_free_laws", "tobacco_sales_per_capita"]
    add_covariates(ohio, **{name: rng.uniform(10, 30, 88) for name in [*causes, "smoking_places"]})
    chosen = ohio.go("covariates").find("multiselect", COVARIATES).value
    assert set(causes) <= set(chosen) and "smoking_places" not in chosen
    assert "'Smoking places'" in ohio.said("info")


@pytest.mark.slow
def test_a_model_that_has_lost_its_table_stops_no_other(ohio):
    add_covariates(ohio, parks=np.random.default_rng(0).random(88))
    ohio.go("models").click("Fit and rank these").go("models").click("Copy", -1).click(
        "Save and fit"
    )
    ohio.go("data").set("selectbox", "Table", "1. more.csv").click("Remove")
    ohio.go("models").click("Fit now")
    assert [fit.name for fit in ohio.draft.fitted()] == ["Direct", "Area logistic"]
    assert "no covariate 'parks'" in ohio.said("error")
    assert len(ohio.undo().draft.fitted()) == 3


@pytest.mark.slow
def test_the_published_model_stays_when_it_is_renamed_or_a_better_one_is_added(example):
    analysis = example("radon").analysis
    plain = {"name": "Plain", "method": "fay-herriot"}
    dashboard = Dashboard(run(analysis.revised(models=[analysis.models[0], plain], compare={})))
    fit = dashboard.go("models").draft.fitted()[1]
    dashboard.click("Edit", 1).set("text_input", "Name", "Ours").click("Save and fit")
    assert published(dashboard) == "Ours" and dashboard.draft.fitted()[1].areas is fit.areas
    assert "Ours" in dashboard.draft.results().holdout.verdict
    dashboard.click("Add").click("Save and fit")
    assert dashboard.draft.results().best.name != "Ours" == published(dashboard)
    assert "published" not in dashboard.said("warning")
    dashboard.click("Remove", 1)
    assert "is now the published model, in place of Ours" in dashboard.said("warning")
    assert published(dashboard.click("Undo")) == "Ours"


@pytest.mark.slow
def test_a_published_blend_outlives_the_renaming_of_its_models(example):
    models = [{"name": "A", "method": "fay-herriot"}, {"name": "B", "method": "area-logistic"}]
    models[0]["covariates"], models[1]["covariates"] = ["soil_uranium_ppm"], ["median_income"]
    results = run(example("radon").analysis.revised(models=models, compare={"stack": True}))
    draft = Draft(results.analysis, results)
    draft.put_model(results.analysis.models[0].model_copy(update={"name": "C"}), "A")
    assert draft.waiting() == [] and draft.results().published.name == BLEND
    assert draft.results().published_estimates.equals(results.published_estimates)


@pytest.mark.slow
def test_after_a_canceled_refit_the_last_results_stay_and_are_marked(example, monkeypatch):
    dashboard = Dashboard(example("radon"))
    before, compute = dashboard.go("report").download("Published estimates"), Draft.compute

    def canceled_after_the_direct_estimates(draft, _):
        def report(*_):
            if draft.fitted():
                raise Canceled

        compute(draft, Progress(report))

    monkeypatch.setattr(Draft, "compute", canceled_after_the_direct_estimates)
    homes = dashboard.workspace.analysis._files["homes.csv"].read().splitlines()
    fewer = {"homes.csv": SourceFile("homes.csv", b"\n".join(homes[:1500]))}
    dashboard.draft.change_data(with_files(dashboard.workspace.analysis, fewer))
    dashboard.run().click("Fit now")
    assert [fit.name for fit in dashboard.draft.fitted()] == ["Direct"]
    for step in ("compare", "maps", "report"):
        assert "Out of date" in dashboard.go(step).said("warning")
    assert dashboard.download("Published estimates") == (
        f"out-of-date-{before.name}",
        before.content,
    )
    dashboard.set("toggle", "Suppress unreliable estimates", True)
    assert b"suppressed" in dashboard.download("Published estimates").content
    assert dashboard.draft.to_save().analysis is dashboard.workspace.analysis


@pytest.mark.slow
def test_an_edit_made_while_the_models_are_chosen_is_not_overwritten(ohio):
    draft = ohio.draft
    draft.compute(Progress(lambda *_: draft.revise(title="Mine")))
    assert draft.analysis.title == "Mine" and draft.waiting() == [] and draft.fitted()


@pytest.fixture
def benchmarking(example):
    dashboard = Dashboard(example("radon")).go("compare").tab("Benchmark")
    return dashboard.set("selectbox", "To match", True)


def test_a_benchmark_that_is_switched_off_leaves_no_trace(benchmarking, example):
    benchmarking.set("number_input", "Figure (%)", 38.0).click("Benchmark")
    assert benchmarking.workspace.analysis.benchmark.target == 0.38
    benchmarking.click("Switch off")
    assert benchmarking.said("warning") == ""
    assert benchmarking.workspace.analysis == example("radon").analysis


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "error", "kind", "words"),
    [
        (0.38, None, "warning", "Did you mean 38%?"),
        (85.0, None, "warning", "but the survey found 41.4%"),
        (138.0, None, "error", "is 138%. It must be between 0 and 100"),
        (38.0, -1.0, "error", "cannot be negative"),
        (None, None, "error", "at least one figure"),
    ],
)
def test_a_target_is_judged_in_the_unit_of_its_box(benchmarking, figure, error, kind, words):
    benchmarking.set("number_input", "Figure (%)", figure)
    benchmarking.set("number_input", "Its standard error (%)", error)
    labels = [each.label for each in benchmarking.app.button]
    if kind == "error":
        benchmarking.click(next(each for each in labels if each.startswith("Benchmark")))
    else:
        assert "Benchmark anyway" in labels and "Benchmark" not in labels
    assert words in benchmarking.said(kind)
    assert benchmarking.workspace.analysis.benchmark is None
