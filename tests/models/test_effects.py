"""State, area and spatial effects, and means, in each method that takes them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import domains
from benchmarks.accuracy.scoring import quick_fit, summary, usual_fit
from benchmarks.jags import jags
from benchmarks.simulation import area_survey, grid_boundaries, people_survey, zip_survey
from sae_core import run
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import files_of, with_files
from sae_core.reading.source import SourceFile
from sae_core.regression.columns import Terms
from sae_core.regression.design import area_design, domain_design
from tests.models.test_spatial import icar_covariance
from tests.support import long, refused, require_jags, run_r

PEOPLE = {"method": "mrp", "individual": ["age", "sex"], "covariates": ["x0"]}


def parameters(fit):
    return fit.parameters.set_index("parameter")["estimate"]


def table_of(analysis, name):
    return pd.read_parquet(files_of(analysis)[name].open())


def with_table(analysis, name, table):
    return with_files(analysis, {name: SourceFile(name, table.to_parquet())})


def grouped(analysis, *groups):
    return analysis.revised(survey=analysis.survey.model_copy(update={"groups": groups}))


def mapped(analysis, areas):
    analysis = analysis.revised(boundaries={"file": "map", "id": "area"})
    return with_files(analysis, {"map": SourceFile("map", grid_boundaries(areas))})


def of_means(analysis):
    """Dollars that differ by area, state, age and sex."""
    rng, people = np.random.default_rng(5), table_of(analysis, "survey")
    area = people["area"].str[1:].astype(int)
    shift = rng.normal(0, 150, 100)[area] + rng.normal(0, 250, 20)[area // 8]
    dollars = 5000 + 400 * people["y"] + 300 * (people["sex"] == "Male") + shift
    people["y"] = dollars + rng.normal(0, 900, len(people))
    return with_table(analysis, "survey", people).revised(outcome_type="mean")


@pytest.fixture(scope="module")
def states():
    return people_survey(np.random.default_rng(3), 64, 5000, states=8, sd=0.3).analysis


def people_in_r(analysis):
    return table_of(analysis, "survey").merge(table_of(analysis, "areas"))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["reml", "ml"])
def test_fay_herriot_state_effects_match_metafor(states, how):
    study = study_of(states)
    rows = study.domains.join(study.frame.covariates_by_domain)[study.domains["sampled"]]
    rows = rows.assign(y=np.arcsin(np.sqrt(rows["estimate"])), v=1 / (4 * rows["smoothed_size"]))
    expected = run_r(
        f"""fit <- rma.mv(y ~ x0, v, random = list(~ 1 | area, ~ 1 | state), data = d,
                          method = "{how.upper()}", control = list(rel.tol = 1e-10))
        result <- data.frame(value = c(coef(fit), fit$sigma2, fit$se, logLik(fit)))""",
        "metafor",
        d=rows[["area", "state", "x0", "y", "v"]],
    )["value"]
    model = {"method": "fay-herriot", "fit": how, "covariates": ["x0"], "within": "state"}
    fit = usual_fit(study, model)
    assert list(parameters(fit).index[2:]) == ["area_variance", "state_variance"]
    assert expected[2:4].min() > 1e-4
    assert_allclose([*parameters(fit), *fit.parameters["se"][:2]], expected[:6], rtol=1e-4)
    assert how == "reml" or fit.measures["loglik"] == pytest.approx(expected[6], abs=1e-6)


@pytest.mark.slow
def test_state_effects_of_counts_match_lme4(states):
    expected = run_r(
        """areas <- aggregate(cbind(y, n = 1) ~ area + state + x0, d, sum)
        fit <- glmer(cbind(y, n - y) ~ x0 + (1 | area) + (1 | state), areas, binomial)
        result <- data.frame(area = areas$area, rate = fitted(fit))""",
        "lme4",
        d=people_in_r(states),
    ).set_index("area")["rate"]
    study, model = study_of(states), {"covariates": ["x0"], "within": "state"}
    # The first is lme4's own estimator. The others are different estimators of the same model.
    for method, tolerance in (
        ({"method": "mrp"}, 1e-4),
        ({"method": "area-logistic", "fit": "pql"}, 0.006),
        ({"method": "area-logistic"}, 0.015),
    ):
        found = usual_fit(study, model | method).estimates.set_index("area")["estimate"]
        assert_allclose(found[expected.index], expected, atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("within", [None, "state"])
def test_mrp_of_a_mean_matches_lme4(states, within):
    analysis = of_means(states)
    study, state = study_of(analysis), " + (1 | state)" * bool(within)
    fit = usual_fit(study, {**PEOPLE, "within": within})
    cells = fit.cells.categories.astype(str)
    everyone = table_of(analysis, "areas").merge(cells, how="cross")
    expected = run_r(
        f"""fit <- lmer(y ~ x0 + age + sex + (1 | area){state}, d,
                        control = lmerControl(optimizer = "bobyqa"))
        result <- data.frame(value = c(fixef(fit), as.data.frame(VarCorr(fit))$vcov,
            sqrt(diag(vcov(fit))), predict(fit, everyone, allow.new.levels = TRUE)))""",
        "lme4",
        d=people_in_r(analysis),
        everyone=everyone,
    )["value"].to_numpy()
    found = np.append(parameters(fit), fit.parameters["se"][:8])
    assert_allclose(found, expected[: len(found)], rtol=1e-4, atol=1e-2)
    means = np.average(expected[len(found) :].reshape(64, -1), axis=1, weights=fit.cells.counts)
    assert_allclose(fit.estimates["estimate"], means, rtol=1e-6)
    assert not fit.estimates["sampled"].all()


@pytest.mark.long
def test_spatial_mrp_matches_jags():
    require_jags()
    simulated = people_survey(np.random.default_rng(2), 25, 1200, ("sex",), sd=0.6)
    study = study_of(mapped(simulated.analysis, 25))
    fit = usual_fit(
        study, {"method": "mrp", "individual": ["sex"], "covariates": ["x0"], "spatial": True}
    )
    values, vectors = np.linalg.eigh(icar_covariance(study.frame.neighbors.toarray()))
    people = study.sample.survey.respondents.join(study.sample.survey.variables)
    cells = people.groupby(["area", "sex"])["outcome"].agg(["sum", "size"]).reset_index()
    expected = jags(
        "spatial_mrp",
        "p,phi,variance,male",
        (1, 2000, 15_000),
        events=cells["sum"],
        trials=cells["size"],
        area=study.frame.index.get_indexer(cells["area"]) + 1,
        is_male=(cells["sex"] == "Male") * 1,
        men=fit.cells.counts[:, 1] / fit.cells.counts.sum(axis=1),
        x=area_design(study, Terms(("x0",))).matrix,
        basis=vectors[:, 1:] * np.sqrt(values[1:]),
    )
    areas = expected.loc[[f"p[{number}]" for number in range(1, 26)]].reset_index()
    assert (abs(fit.estimates["estimate"] - areas["mean"]) / areas["sd"]).max() < 0.12
    assert_allclose(fit.estimates["se"], areas["sd"], rtol=0.08)
    found = parameters(fit)[["spatial_share", "area_variance", "sex=Male"]]
    assert_allclose(found, expected.loc[["phi", "variance", "male"], "mean"], rtol=0.12)


@pytest.mark.slow
def test_domains_with_an_area_effect_match_jags():
    require_jags()
    analysis = people_survey(np.random.default_rng(4), 16, 700, sd=0.5, unsampled=0).analysis
    study = study_of(grouped(analysis, "age"))
    rows, fit = study.sample.observed, usual_fit(study, {"method": "area-logistic"})
    expected = jags(
        "domains",
        "p,variance,domain_variance",
        (1, 1000, 12_000),
        events=(rows["estimate"] * rows["n"]).round(),
        trials=rows["n"],
        area=study.sample.area_of_observed + 1,
        x=domain_design(study, Terms()).observed,
    )
    rates, found = expected[expected.index.str.startswith("p[")], fit.estimates.loc[rows.index]
    assert (abs(found["estimate"].to_numpy() - rates["mean"]) / rates["sd"]).max() < 0.15
    assert_allclose(found["se"], rates["sd"], rtol=0.1)
    variances = expected.loc[["variance", "domain_variance"]]
    gap = parameters(fit)[["area_variance", "domain_variance"]].to_numpy() - variances["mean"]
    assert (abs(gap) / variances["sd"]).max() < 0.2


@pytest.mark.long
def test_totals_and_subtotals_of_domains_cover_only_with_an_area_effect():
    models = [
        {**domains.INSURANCE_MODELS[2], "name": str(on), "area_effect": on} for on in (True, False)
    ]
    rows = [row for seed in range(2, 6) for row in domains.insurance(seed, models)]
    coverage = summary(pd.DataFrame(rows), ["model", "of"])["coverage"]
    assert coverage["True"].between(0.92, 0.98).all(), coverage
    assert coverage["False", "area totals"] < 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"method": "fay-herriot"},
        {"method": "fay-herriot", "fit": "reml"},
        {"method": "fay-herriot", "scale": "logit"},
        {"method": "area-logistic"},
        {"method": "area-logistic", "fit": "pql"},
        long({"method": "three-part"}),
        {"method": "mrp", "individual": ["sex"], "domain_effect": True},
    ],
    ids=lambda model: "-".join(map(str, model.values())),
)
def test_all_the_effects_combine(model):
    simulated = people_survey(np.random.default_rng(1), 36, 3000, ("sex",), states=4, sd=0.4)
    study = study_of(grouped(mapped(simulated.analysis, 36), "sex"))
    fit = quick_fit(study, {**model, "covariates": ["x0"], "within": "state", "spatial": True})
    names = {"area_variance", "spatial_share", "domain_variance", "state_variance"}
    assert names <= set(parameters(fit).index)
    areas = fit.areas.table
    assert ((areas["lower"] <= simulated.truth) & (simulated.truth <= areas["upper"])).mean() > 0.85
    assert np.corrcoef(areas["estimate"], simulated.truth)[0, 1] > 0.8
    assert len(fit.estimates) == 72


@pytest.mark.slow
def test_sar_with_a_state_effect_finds_both():
    simulated = area_survey(np.random.default_rng(1), 144, sd=0.5, spatial=True)
    study, model = study_of(simulated.analysis), {"method": "fay-herriot", "fit": "reml"}
    alone = quick_fit(study, {**model, "spatial": True})
    both = quick_fit(study, {**model, "spatial": True, "within": "region"})
    assert parameters(both).index[-2:].tolist() == ["spatial_correlation", "region_variance"]
    assert np.corrcoef(alone.estimates["estimate"], both.estimates["estimate"])[0, 1] > 0.98


def test_groups_reach_through_a_crosswalk_in_mrp():
    plain = people_survey(np.random.default_rng(1), 30, survey_areas=10).analysis
    whole = run(
        plain.revised(models=[PEOPLE], subtotals=[{"name": "F", "where": {"sex": "Female"}}])
    )
    split = run(grouped(plain, "sex").revised(models=[PEOPLE]))
    women = split.estimates.query("sex == 'Female'")
    assert_allclose(women["estimate"], whole.subtotals["estimate"], rtol=1e-6)
    assert_allclose(split.published_estimates["estimate"], whole.estimates["estimate"], rtol=1e-6)
    assert women["n"].max() < whole.estimates["n"].max()


@pytest.mark.slow
@pytest.mark.parametrize("how", [{}, {"rescale": "consensus", "fit": "pql", "runs": 10}], ids=str)
def test_groups_reach_from_zip_codes_to_tracts(how):
    simulated = zip_survey(np.random.default_rng(1), 60, 5000)
    people = table_of(simulated.analysis, "survey")
    halved = (people["sex"] == "Male") & (np.random.default_rng(0).random(len(people)) < 0.5)
    analysis = with_table(simulated.analysis, "survey", people.assign(y=people["y"] * ~halved))
    model = {"method": "area-logistic", "covariates": ["x0"], "individual": ["sex", "race"], **how}
    results = run(grouped(analysis, "sex").revised(models=[model], compare={"folds": 2}))
    rates = results.estimates.pivot(index="area", columns="sex", values="estimate")
    assert (rates["Male"] / rates["Female"]).mean() == pytest.approx(0.5, abs=0.07)
    assert np.corrcoef(rates["Female"], simulated.truth)[0, 1] > 0.7
    assert results.comparison["rank"].item() == 1


@pytest.mark.slow
def test_a_table_by_groups_reaches_through_a_crosswalk():
    plain = grouped(people_survey(np.random.default_rng(1), 30, survey_areas=10).analysis, "sex")
    table = study_of(plain).sample.observed[["area", "sex", "estimate", "n"]].astype({"sex": str})
    section = {"file": "d", "area": "area", "estimate": "estimate", "n": "n", "groups": ["sex"]}
    tabled = with_table(plain.revised(survey=None, direct=section), "d", table)
    model = {"method": "area-logistic", "covariates": ["x0"]}
    first, second = (quick_fit(study_of(each), model).estimates for each in (plain, tabled))
    assert_allclose(first["estimate"], second["estimate"], atol=1e-6)
    assert run(tabled).published_estimates["estimate"].notna().all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"method": "three-part", "within": "nowhere"}, "no column 'nowhere'"),
        ({"method": "three-part", "spatial": True, "area_effect": False}, "area_effect = true"),
        ({"method": "mrp", "domain_effect": True}, "all in 'individual'"),
        ({"method": "mrp", "spatial": True, "intervals": "bootstrap"}, "The bootstrap is for"),
    ],
)
def test_effects_that_cannot_be_had_are_refused(states, model, words):
    refused(lambda: run(grouped(mapped(states, 64), "sex").revised(models=[model])), words)
