"""What someone gets who takes the defaults."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import metro_areas, real_rates
from benchmarks.simulation import analysis_of, area_survey
from sae_core import load_analysis, run
from sae_core.analysis.runner import study_of
from sae_core.evaluation.recommend import AutomaticSection, automatic_terms
from sae_core.publishing.report.document import as_report
from sae_core.publishing.report.explanations import area_account, importance
from sae_core.publishing.report.trust import cautions
from sae_core.regression import candidates
from tests.support import latest, long, run_r, shared


def study_with(covariates, **areas):
    codes = covariates.iloc[:, 0]
    rate = np.random.default_rng(0).binomial(80, 0.17, len(codes)) / 80
    return study_of(
        analysis_of(
            {"d": pd.DataFrame({"area": codes, "p": rate, "n": 80}), "a": covariates},
            direct={"file": "d", "area": "area", "estimate": "p", "n": "n"},
            areas={"file": "a", "id": covariates.columns[0], **areas},
        )
    )


def download(name, code):
    table = pd.read_csv(shared(f"downloads/{name}"), dtype={code: str})
    return table[[code, *table.columns.drop(code)]].replace(-999, np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["SVI2018_US_COUNTY.csv", "SVI2018_Pennsylvania.csv"])
@pytest.mark.parametrize("areas", [{}, {"population": "E_TOTPOP"}])
def test_of_the_social_vulnerability_index_only_rates_and_ranks_are_candidates(file, areas):
    study = study_with(download(file, "FIPS").head(600), **areas)
    chosen = automatic_terms(study, AutomaticSection(), ("uninsured",)).covariates
    assert {name.split("_")[0] for name in chosen} <= {"EP", "E", "RPL", "SPL", "AREA"}
    assert [name for name in chosen if name.startswith("E_")] in ([], ["E_PCI"])
    assert {"EP_POV", "EP_AGE65", "RPL_THEMES", "EP_UNINSUR"} <= set(chosen)
    assert candidates.region_column(study) is not None


@pytest.mark.slow
def test_of_places_the_intervals_and_the_outcome_itself_are_no_candidates():
    table = download("PLACES__County_Data__GIS_Friendly_Format___2020_release.csv", "CountyFIPS")
    study = study_with(table[table["StateAbbr"] == "GA"])
    chosen = automatic_terms(study, AutomaticSection(), ("current_smoker",)).covariates
    assert "OBESITY_CrudePrev" in chosen
    assert [name for name in chosen if "Prev" not in name or "SMOKING" in name] == []


def test_each_kind_is_told_by_its_name_or_its_values_and_can_be_overruled():
    rng = np.random.default_rng(1)
    people, share = np.exp(rng.normal(10, 1, 50)).round(), rng.uniform(0.05, 0.3, 50)
    good = {
        "poverty": share,
        "income": rng.integers(30_000, 90_000, 50),
        "density": (people / rng.uniform(40, 90, 50)).round(),
        "rural_urban_code": rng.integers(1, 10, 50),
        "metro": rng.integers(0, 2, 50),
        "smoking_ban": rng.choice(["none", "full"], 50),
        "cigarette_tax": rng.uniform(200, 400, 50),
        "pct_lower_income_homes": rng.random(50),
        "adult_smoking": rng.uniform(12, 22, 50),
    }
    bad = {
        "people": (people, candidates.COUNT),
        "poverty_moe": (rng.random(50), candidates.PRECISION),
        "B17001_002M": (rng.random(50), candidates.PRECISION),
        "incomeSE": (rng.random(50), candidates.PRECISION),
        "serial": (np.arange(50), candidates.IDENTIFIER),
        "seat": ([f"town {i}" for i in range(50)], candidates.IDENTIFIER),
        "imputation_flag": (rng.integers(0, 2, 50), candidates.FLAG),
        "snap": ((people * share).round(), candidates.COUNT),
        "v9": (100 * np.random.default_rng(0).binomial(80, 0.17, 50) / 80, candidates.SAME_OUTCOME),
        "not_poor": (100 - 100 * share, candidates.REPEAT),
        "rare": (np.where(share > 0.25, share, np.nan), candidates.SPARSE),
        "year": (2020, candidates.CONSTANT),
    }
    columns = {name: values for name, (values, _) in bad.items()}
    table = pd.DataFrame({"area": [f"a{i}" for i in range(50)], **good, **columns})
    study, names = study_with(table, population="people"), ("p", "Adults who smoke")
    assert candidates.left_out(study, names) == {name: why for name, (_, why) in bad.items()}
    section = AutomaticSection(include=("SNAP",), exclude=("metro",))
    assert set(automatic_terms(study, section, names).covariates) == {*good, "snap"} - {"metro"}


@pytest.fixture(scope="module")
def texas():
    return run(load_analysis(shared("cases/texas-automatic.toml")))


@pytest.mark.slow
def test_nine_metro_areas_give_plausible_counties_and_say_how_far_they_reach(texas):
    rows = texas.published_estimates.set_index("area")
    assert rows["estimate"].between(0.08, 0.30).all()
    assert texas.outcomes[0].study.validation.between(rows["lower"], rows["upper"]).mean() > 0.95
    widths = (rows["upper"] - rows["lower"]).groupby(rows["sampled"]).median()
    assert widths[False] > 1.1 * widths[True]
    tiny = texas.outcomes[0].study.frame.codes[
        texas.outcomes[0].study.population.by_area.argsort()[:10]
    ]
    assert rows["estimate"][tiny].mean() < 1.1 * rows["estimate"].median()
    reach = texas.checks.set_index("check").loc["Reach of the survey"]
    assert reach["status"] == "caution"
    assert f"{(~rows['sampled']).sum()} of 254" in reach["verdict"]
    report = as_report(texas).decode()
    assert report.index("Extrapolation:") < report.index('id="Findings"')
    assert any("mostly measure size): 'population'" in note for note in texas.notes)


@pytest.mark.slow
def test_a_flat_map_for_want_of_education_has_a_caution_whose_advice_mends_it(texas):
    def about_education(results):
        return [each for each in cautions(results) if "respondents' education" in each.words]

    def agreement(results):
        return results.validation.set_index("against")["pearson"]["external"]

    (caution,) = about_education(texas)
    assert "built-in adults" in caution.advice
    asked = load_analysis(shared("cases/texas-automatic.toml"))
    mended = run(asked.revised(margins=[*asked.margins, {"builtin": "counties"}]))
    assert about_education(mended) == []
    assert agreement(texas) < 0.5 and agreement(mended) > 0.75
    assert sum("rescaled, area by area" in note for note in mended.notes) == 1


@pytest.mark.slow
def test_the_map_and_each_area_are_explained():
    simulated = area_survey(np.random.default_rng(3), 80, covariates=6, spatial=True)
    results = run(simulated.analysis.revised(compare={"folds": 2}, benchmark={}))
    fit, rows = results.outcomes[0].published, results.published_estimates.set_index("area")
    assert importance(fit).plots[0].data["x"][0] == "x0"
    whole = results.overall.set_index("model")["estimate"][fit.name]
    parts = pd.DataFrame(
        {code: area_account(latest(results), fit, code).plot.data["y"] for code in rows.index}
    ).T
    assert (whole + parts.sum(axis=1)).to_numpy() == pytest.approx(rows["estimate"])
    assert (parts[2][~rows["sampled"]] == 0).all()
    assert parts[0].corr(results.outcomes[0].study.frame.covariates["x0"]) > 0.8
    direct = results.outcomes[0].study.sample.direct["estimate"]
    assert parts[2].corr(direct - whole - parts[0]) > 0.7
    errors = [
        ((each - simulated.truth)[rows["sampled"]] ** 2).mean()
        for each in (direct.reindex(rows.index), rows["estimate"])
    ]
    verdict = next(check.verdict for check in fit.checks if "times as large" in check.verdict)
    claimed = float(verdict.split("like a survey ")[1].split()[0])
    assert claimed == pytest.approx(errors[0] / errors[1], rel=0.5)


@pytest.mark.slow
def test_real_rates_are_estimated_better_than_by_lme4_and_metafor():
    shared("league")
    run_r("result <- data.frame(found = 1)", "metafor")
    (row,) = real_rates.one_survey(("tx_uninsured", 0))
    assert row["squares"] < 0.9 * min(row["lme4"], row["metafor"])
    assert row["covered"] > 0.92 * row["rows"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "outcome"), [long("TX", "pct_veterans_2019"), ("CA", "pct_no_vehicle")]
)
def test_one_unusual_metro_area_does_not_carry_the_fit_away(state, outcome):
    shared("data/county")
    (results,) = run(
        metro_areas.survey_of(state, outcome, np.random.default_rng(0)).analysis
    ).outcomes
    assert results.published.problems == []
    assert (
        results.published_estimates["estimate"].quantile(0.95)
        < results.study.sample.direct["estimate"].max()
    )


@pytest.mark.slow
def test_weights_are_not_counted_again_where_demographics_are_in_the_model():
    analysis = load_analysis(shared("cases/king-smoking-tracts.toml"))
    model = {"method": "area-logistic", "individual": ["age", "sex", "race", "education"]}
    models = [{**model, "name": str(smooth), "smooth_weights": smooth} for smooth in (False, True)]
    overall = run(analysis.revised(models=models, compare=None, publish=None)).overall
    assert np.ptp(overall["estimate"]) < 1.5 * overall["se"].max()


@pytest.mark.slow
def test_real_counties_beyond_the_metro_areas_are_covered():
    shared("data/county")
    simulated = metro_areas.survey_of("NC", "pct_disability", np.random.default_rng(0))
    rows = run(simulated.analysis).published_estimates
    assert pd.Series(simulated.truth).between(rows["lower"], rows["upper"]).mean() > 0.9
    assert rows["estimate"].corr(pd.Series(simulated.truth)) > 0.5
