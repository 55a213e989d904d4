import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.simulation import analysis_of
from sae_core import run
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.evaluation.folds import make_folds
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.study.replicate_weights import guess_replicates
from tests.support import jackknifed, reference, refused, shared, study_from

METHODS = {
    "bootstrap": {"method": "bootstrap"},
    "fay": {"method": "fay", "rho": 0.5},
    "jk1": {"method": "jk1"},
    "jk2": {"method": "jk2"},
    "sdr": {"method": "successive-difference"},
}
TUS = "data/tus_cps_2014_2015_daily_smokers.csv.gz"


def study_of(data, replicates, outcome="y", kind="proportion"):
    survey = {"file": "s", "area": "area", "outcome": outcome, "weight": "weight"}
    survey["replicates"] = {"prefix": "rep", **replicates}
    return study_from({"s": data}, survey=survey, outcome_type=kind)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*METHODS, "jkn"])
def test_replicates_match_the_survey_package(name):
    folder = f"replicate_{name}"
    data = reference(folder, "input")
    how = METHODS.get(name) or {
        "multipliers": list(reference(folder, "input_multipliers")["multiplier"])
    }
    for file, rows in (("expected_areas", data), ("expected_overall", data.assign(area="all"))):
        expected = reference(folder, file).set_index("area")
        study = study_of(rows, how, "smoker")
        rates, means = study.sample.direct, study_of(rows, how, "bmi", "mean").sample.direct
        found = [rates["estimate"], rates["variance"] ** 0.5]
        found += [means["estimate"], means["variance"] ** 0.5]
        assert_allclose(
            np.transpose(found), expected[["estimate", "se", "bmi_mean", "bmi_se"]], 0, 1e-8
        )
        sound = expected.index[(expected["psus"] > 1) & (expected["se"] > 0)]
        assert_allclose(
            rates.loc[sound, ["lower", "upper"]],
            expected.loc[sound, ["kg_low", "kg_high"]],
            0,
            1e-8,
        )
        assert not any("suit their method" in note for note in study.notes)
        if "A10" in rates.index:
            assert rates["upper"]["A10"] - rates["lower"]["A10"] > 0.3  # it lies in one cluster


@pytest.mark.parametrize("name", METHODS)
def test_the_method_is_told_from_the_weights(name):
    path = shared(f"reference/replicate_{name}/input.csv")
    guess = guess_replicates(read_table(SourceFile("s.csv", path.read_bytes())))
    assert guess.weight == "weight"
    assert guess.section.model_dump(exclude_none=True) == {"prefix": "rep", **METHODS[name]}


@pytest.mark.slow
def test_the_real_tobacco_survey_has_its_stated_error():
    source = SourceFile("tus.csv.gz", shared(TUS).read_bytes())
    guess = guess_replicates(read_table(source))
    assert (guess.weight, guess.section.method, guess.section.rho) == ("repwgt0", "fay", 0.5)
    survey = {"file": "s", "area": "area", "outcome": "numcg", "weight": guess.weight}
    study = study_from(
        {"s": pd.read_csv(shared(TUS)).copy().assign(area="all")},
        survey={**survey, "replicates": guess.section},
        outcome_type="mean",
    )
    found = study.sample.direct.iloc[0]
    assert (round(found["estimate"], 3), round(found["variance"] ** 0.5, 3)) == (13.587, 0.148)


def test_replicates_give_the_clusters_for_design_effects_and_folds():
    data = jackknifed()
    study = study_of(data, {"method": "jk1"})
    known = study_from(
        {"s": data}, survey={"file": "s", "area": "area", "outcome": "y", "cluster": "psu"}
    )
    assert known.sample.direct["smoothed_size"].mean() < 45
    assert_allclose(
        study.sample.direct["smoothed_size"], known.sample.direct["smoothed_size"], rtol=0.3
    )
    for fold in make_folds(study, 5, np.random.default_rng(0)):
        kept = data["psu"].iloc[
            study.sample.survey.respondents.index.get_indexer(
                fold.training.sample.survey.respondents.index
            )
        ]
        assert set(kept.value_counts()) == {12}


def test_mistakes_in_replicates_are_refused_or_noted():
    data, jk1 = jackknifed(), {"method": "jk1"}
    refused(lambda: study_of(data, {**jk1, "prefix": "wgt"}), "'wgt'", "are none")
    refused(lambda: study_of(data, {"method": "fay"}), "needs 'rho'")
    refused(lambda: study_of(data, {}), "'method' or 'multipliers'")
    refused(
        lambda: study_of(data, {"multipliers": [1, 1]}), "80 replicate weights", "2 multipliers"
    )
    refused(lambda: study_of(data.assign(rep7=data["rep7"].shift()), jk1), "rep7", "blank")
    refused(lambda: study_of(data.assign(weight=5000.0), jk1), "not factors")
    assert any("look like 'jk1'" in note for note in study_of(data, {"method": "brr"}).notes)


@pytest.mark.slow
def test_replicates_are_saved_and_rerun():
    survey = {"file": "s", "area": "area", "outcome": "y", "weight": "weight"}
    survey["replicates"] = {"prefix": "rep", "multipliers": 79 / 80}
    results = run(analysis_of({"s": jackknifed()}, survey=survey))
    saved = read_project(SourceFile("p.sae", as_project(results)))
    pd.testing.assert_frame_equal(saved.overall, results.overall)
    pd.testing.assert_frame_equal(run(saved.analysis).estimates, results.estimates)
