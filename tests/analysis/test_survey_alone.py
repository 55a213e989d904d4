"""The automatic analysis of a survey with no other file."""

import importlib.util
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulation import analysis_of
from sae_core import load_analysis, load_project, run, write_outputs
from sae_core.analysis import runner
from sae_core.analysis.draft import Draft
from sae_core.analysis.runner import study_of
from sae_core.geography import places
from sae_core.models.checks.gate import against_direct_check, with_check
from sae_core.models.checks.reach import basis_in_words
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.layers import View, build_layer, colored
from sae_core.regression.candidates import SAME_OUTCOME, left_out
from sae_core.runtime.progress import Progress
from tests.support import long, shared, study_from

COUNTIES = places.county_table()
NAMED = [{"name": "m", "method": "area-logistic", "covariates": ["poverty_percent"]}]


def survey(inside=1500, outside=1500, seed=0):
    """Simulated people in Vermont and Maine, who smoke more if young, or where many are poor."""
    rng = np.random.default_rng(seed)
    parts = (COUNTIES.index[COUNTIES["state"] == state] for state in ("VT", "ME"))
    area = np.concatenate([rng.choice(c, n) for c, n in zip(parts, (inside, outside), strict=True)])
    age = rng.integers(18, 90, len(area))
    rate = 0.5 - 0.005 * age + 0.01 * COUNTIES["poverty_percent"][area].to_numpy()
    columns = {"area": area, "age": age, "sex": rng.choice(["F", "M"], len(area))}
    return pd.DataFrame(columns).assign(
        y=1 * (rng.random(len(area)) < rate),
        w=rng.lognormal(0, 0.3, len(area)),
        year=rng.choice([2019, 2020], len(area)),
    )


def analysis(rows, source=(), **sections):
    return analysis_of(
        {"s": rows},
        survey={"file": "s", "area": "area", "outcome": "y", "weight": "w", **dict(source)},
        areas={"builtin": "counties", "where": {"state": "VT"}},
        **sections,
    )


@pytest.fixture(scope="module")
def league():
    spec = importlib.util.spec_from_file_location("league", shared("league/survey_alone.py"))
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.slow
def test_the_texas_maps_agree_with_places_and_show_their_differences(league):
    case = load_analysis(shared("cases/texas-from-survey.toml"))
    names = ["current_smoker", "diabetes", "uninsured_18_64", "cervical_screening_21_65"]
    results = run(case.revised(outcomes=[{"name": name, "column": name} for name in names]))
    rows = {o.name: o.published_estimates.set_index("area") for o in results.outcomes}
    for outcome in results.outcomes[:2]:
        table = rows[outcome.name]
        assert table["estimate"].corr(league.outside_rates(outcome.name)) > 0.75
        assert table["reliability"].isin(["reliable", "review"]).mean() > 0.8
        (layer,) = colored([build_layer(outcome.latest, View(outcome.published.name))], Style())
        assert len(layer.classes.labels) == 5
        assert "who lives there" in basis_in_words(outcome.study, outcome.published)
    bandera, harris, hidalgo = "48019", "48201", "48215"
    assert rows["diabetes"]["estimate"][[bandera, harris]].between(0.09, 0.17).all()
    assert rows["uninsured_18_64"]["estimate"][hidalgo] > 0.38
    assert 17e6 < rows["uninsured_18_64"]["population"].sum() < 19e6
    assert rows["cervical_screening_21_65"]["count"].isna().all()


@pytest.mark.slow
def test_intervals_from_metro_areas_cover_real_rates_and_are_not_far_too_wide(league):
    scores = []
    for problem in ("PA-disability-metros", "TN-in_labor_force-metros", "VA-veteran-metros"):
        rows, truth = league.draw(problem, 1)
        scores.append(league.measures(league.published(rows, problem[:2], True), truth))
    mean = pd.DataFrame(scores).mean()
    assert mean["coverage"] > 0.91 and mean["usable"] > 0.8 and mean["correlation"] > 0.65


@pytest.mark.slow
def test_outside_respondents_inform_the_model_but_no_direct_estimate_total_or_level():
    rows = survey(300, 3000)
    other = rows.assign(y=rows["y"].mask((rows["area"] < "50") & (rows.index % 2 == 0), 1))
    first, second = (run(analysis(each, benchmark={})) for each in (rows, other))
    alone = run(analysis(other, benchmark={}, automatic={"learn_from_outside": False}))
    direct = [r.estimates.query("model == 'Direct'")["estimate"] for r in (first, second, alone)]
    assert direct[1].to_numpy() == pytest.approx(direct[0]) == direct[2].to_numpy()
    inside = rows[rows["area"] > "50"]
    assert second.overall["estimate"].to_numpy() == pytest.approx(
        first.overall["estimate"][0], abs=0.02
    )
    fit = next(each for each in second.outcomes[0].fitted if each.name == "Multilevel")
    assert fit.areas.table["estimate"].mean() == pytest.approx(inside["y"].mean(), abs=0.05)
    assert len(fit.areas.table) == 14 and "3,000 live in 16 places outside" in fit.description

    def error(results):
        table = results.parameters.query("model == 'Multilevel'").set_index("parameter")
        return table["se"]["age=65+"]

    assert error(first) < 0.5 * error(alone)


@pytest.mark.slow
def test_named_models_get_neither_demographics_nor_outside_respondents():
    rows = survey()
    ours, without = (
        run(analysis(each, models=NAMED)) for each in (rows, rows[:1500][["area", "y", "w"]])
    )
    assert not ours.analysis.margins
    assert ours.estimates["estimate"].to_numpy() == pytest.approx(without.estimates["estimate"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "sections"),
    [
        long({"period": "year"}, {}),
        ({"groups": ["sex"]}, {"subtotals": [{"name": "Women", "where": {"sex": "F"}}]}),
        long(
            {}, {"outcome_type": "mean", "subtotals": [{"name": "Adjusted", "age_adjust": "age"}]}
        ),
    ],
    ids=["periods", "groups", "mean"],
)
def test_it_goes_with_other_features_and_into_a_project(source, sections, tmp_path):
    rows = survey()
    rows["y"] += (
        np.random.default_rng(0).normal(0, 0.1, len(rows)) if "outcome_type" in sections else 0
    )
    results = run(analysis(rows, source, **sections))
    (outcome,), inside = results.outcomes, rows[:1500]
    assert "mrp" in [fit.method for fit in outcome.fitted] and not outcome.setbacks
    assert results.published_estimates["estimate"].mean() == pytest.approx(
        inside["y"].mean(), abs=0.04
    )
    assert results.subtotals["estimate"].notna().all()
    for respondents in (True, False):
        write_outputs(results, tmp_path / str(respondents), respondents=respondents)
        saved = load_project(tmp_path / str(respondents) / "project.sae")
        pd.testing.assert_frame_equal(saved.published_estimates, results.published_estimates)
        assert (saved.outcomes[0].study.wider is not None) == respondents
    again = run(load_analysis(tmp_path / "True" / "project.sae"))
    pd.testing.assert_frame_equal(again.published_estimates, results.published_estimates)


@pytest.mark.slow
@pytest.mark.parametrize("sound", ["Simpler model", long("Simplest model")])
def test_when_every_model_fails_a_simpler_one_is_published_and_says_so(sound, monkeypatch):
    usual = runner._checked_fit

    def failing(study, model, seed, progress):
        fit = usual(study, model, seed, progress)
        is_sound = model.name in (sound, "Direct")
        return fit if is_sound else with_check(fit, against_direct_check(True, "Here"))

    monkeypatch.setattr(runner, "_checked_fit", failing)
    draft = Draft(analysis(survey(200, 0)))
    draft.compute(Progress())
    results = draft.latest_results()
    assert results.published.name == draft.current.models[-1].name == sound and not draft.waiting()
    assert "simpler one" in results.setbacks[-1]
    assert results.published_estimates["estimate"].notna().all()
    assert [each.name for each in run(analysis(survey(200, 0), models=NAMED)).analysis.models] == [
        "m"
    ]


def test_the_built_in_adults_stay_away_once_removed_and_go_with_the_counties():
    draft = Draft(analysis(survey(300, 0)))
    draft.add_automatic_models()
    assert "Multilevel" in [each.name for each in draft.current.models]
    kept = draft.snapshot()
    draft.change_data(draft.analysis.revised(margins=[]))
    assert "Multilevel" not in [each.name for each in draft.current.models]
    assert not runner.all_planned(draft.analysis.revised(models=[]), draft._all, Progress()).margins
    notices = kept.change_data(kept.analysis.revised(areas=None))
    assert not kept.analysis.margins and "no longer used" in notices[0]


def test_a_survey_of_very_many_counties_is_learned_from_in_the_nearest():
    everywhere = places.counties_in_use(())
    rows = pd.DataFrame({"area": everywhere, "y": np.arange(len(everywhere)) % 2, "w": 1})
    study = study_of(analysis(rows))
    states = set(COUNTIES["state"][list(study.wider.frame.outside)])
    assert {"NH", "NY", "ME"} <= states and not states & {"CA", "TX", "FL", "AK"}
    assert any("nearest 400 counties" in note for note in study.notes)
    assert replace(study, wider=None).sample.direct["n"].sum() == 14


@pytest.mark.parametrize(("shared_share", "is_left_out"), [(0.0, False), (0.8, True)])
def test_another_measure_of_the_outcome_is_left_out_only_if_it_shares_the_sample(
    shared_share, is_left_out
):
    rng = np.random.default_rng(3)
    truth, errors = rng.uniform(0.1, 0.3, 100), rng.normal(0, 0.02, (2, 100))
    other = truth + shared_share * errors[0] + np.sqrt(1 - shared_share**2) * errors[1] / 4
    table = pd.DataFrame({"area": [f"a{i}" for i in range(100)], "pct_uninsured": 100 * other})
    direct = table[["area"]].assign(p=truth + errors[0], se=0.02)
    study = study_from(
        {"a": table, "d": direct},
        direct={"file": "d", "area": "area", "estimate": "p", "se": "se"},
        areas={"file": "a", "id": "area"},
    )
    reasons = left_out(study, ("p", "No health insurance"))
    assert reasons == ({"pct_uninsured": SAME_OUTCOME} if is_left_out else {})


@pytest.mark.slow
def test_tables_of_the_users_own_state_alone_go_with_respondents_outside_it():
    rows, own = survey(), COUNTIES.query("state == 'VT'")
    people = pd.DataFrame({"area": own.index.repeat(2), "sex": ["F", "M"] * len(own)})
    people["n"] = own["adults"].repeat(2).to_numpy() * 0.4
    margins = [{"file": people, "area": "area", "by": "sex", "count": "n"}]
    results = run(analysis(rows).revised(margins=margins))
    assert not results.setbacks and results.analysis.models[-1].learn_from_outside
    assert results.published_estimates["population"].to_numpy() == pytest.approx(
        0.8 * own["adults"]
    )
    assert results.overall["estimate"].to_numpy() == pytest.approx(
        rows["y"][:1500].mean(), abs=0.03
    )
    parks = [{"file": own.assign(parks=np.arange(len(own)) ** 0.5)[["parks"]], "id": "code"}]
    assert not run(analysis(rows).revised(covariates=parks)).analysis.models[-1].learn_from_outside
