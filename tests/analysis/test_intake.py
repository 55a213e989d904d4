"""From files with no settings to an analysis."""

import numpy as np
import pandas as pd
import pytest

from sae_core.analysis.draft import Draft
from sae_core.analysis.examples import example_path
from sae_core.analysis.intake.account import doubts, improvements
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.readings import Reading
from sae_core.analysis.intake.sorting import sorted_roles
from sae_core.analysis.intake.titles import proposed_title
from sae_core.analysis.project.archive import as_project, read_project, read_saved
from sae_core.analysis.settings import model_settings, with_files
from sae_core.geography import places
from sae_core.reading.source import SourceFile
from sae_core.regression.columns import Terms
from tests.support import refused, shared, zip_code_survey

OHIO = places.county_table().query("state == 'OH'")


def intake_of(*files):
    return Intake({file.name: file for file in files}, sorted_roles(files))


def file_of(rows, name="s.csv"):
    return SourceFile(name, rows.to_csv(index=False).encode())


def draft_of(intake, **answers):
    draft, place = Draft(), intake.places[0]
    draft.change_data(Reading(intake, {next(iter(intake.outcomes)): answers}).analysis(place))
    return draft


def ohioans(**columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"smokes": rng.integers(0, 2, 880)} | {k: np.tile(v, 10) for k, v in columns.items()}
    )


@pytest.mark.slow
def test_the_tract_examples_files_are_sorted_into_the_roles_that_its_analysis_gives_them(example):
    paths = [path for path in example_path("smoking").parent.iterdir() if path.suffix != ".toml"]
    found = draft_of(intake_of(*(SourceFile(path.name, path) for path in paths))).analysis
    known = example("smoking").analysis
    for key in ("survey", "crosswalk", "validation"):
        assert getattr(found, key) == getattr(known, key)
    assert (found.areas.file, found.boundaries.file) == (known.areas.file, known.boundaries.file)
    assert {each.by for each in found.margins} == {each.by for each in known.margins}


@pytest.mark.parametrize(
    "columns",
    [
        {"county_fips": OHIO.index},
        {"where": OHIO["name"] + ", Ohio"},
        {"state": ["OH"] * 88, "county": OHIO["name"]},
        {"_STATE": [39] * 88, "CTYCODE": OHIO.index.str[2:].astype(int)},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_counties_are_recognized_however_they_are_written(columns):
    draft = draft_of(intake_of(file_of(ohioans(**columns).assign(year=2021))))
    assert len(draft.study().sample.direct) == 88
    assert proposed_title(draft.analysis, draft.study()) == "Smokes, Ohio counties, 2021"


def test_of_a_national_table_of_areas_the_surveys_own_state_comes_first():
    areas = file_of(places.county_table().query("state > 'N'").reset_index(names="fips"), "a.csv")
    assert (
        len(draft_of(intake_of(file_of(ohioans(fips=OHIO.index)), areas)).study().frame.codes) == 88
    )


def test_coded_answers_are_asked_about_and_amounts_are_averaged():
    rows = ohioans(fips=OHIO.index, q=[1, 2, 2, 9] * 22, bmi=np.linspace(18, 40, 88))
    intake = intake_of(file_of(rows))
    assert (intake.answers("q"), intake.answers("bmi")) == (["1", "2", "9"], [])
    analysis = Reading(intake, {"q": {"yes": ["1"], "no": ["2"]}, "bmi": {}}).analysis(
        intake.places[0]
    )
    assert [each.type for each in analysis.outcomes] == ["proportion", "mean"]
    assert Draft(analysis).study().sample.direct["n"].sum() == 660


@pytest.mark.parametrize("columns", [["weight", "asthma"], ["asthma", "weight"]])
def test_neither_the_weight_nor_the_outcome_is_taken_for_a_missing_area(columns):
    intake = intake_of(file_of(zip_code_survey("VT")[0][columns]))
    refused(lambda: draft_of(intake), "No column of s.csv seems to say where")


def test_a_survey_of_one_county_is_not_spread_over_its_state():
    path = shared("data/king/brfss_king_county_2009_2013.csv.gz")
    intake = intake_of(SourceFile(path.name, path))
    assert intake.places[0].label.startswith("Only the")
    assert "are in King County" in " ".join(doubts(draft_of(intake).study()))


@pytest.mark.parametrize("column", ["smokes", "fips", "weight"])
def test_losing_most_respondents_is_said_whatever_the_cause(column):
    rows = ohioans(fips=OHIO.index, weight=[2.0] * 88)
    rows[column] = rows[column].where(rows.index < 35)
    assert "Only 35 of the 880 respondents" in doubts(draft_of(intake_of(file_of(rows))).study())[0]


def test_the_advice_names_what_is_lacking_and_the_files_for_tracts():
    draft = draft_of(intake_of(file_of(zip_code_survey("VT")[0])))
    found = improvements(draft.current, draft.study())
    assert found[0].what.startswith("Respondents' age, sex") and "ZIP_TRACT" in found[-1].how


def test_the_recommended_models_follow_the_covariates_and_the_data_and_never_pile_up():
    draft = draft_of(intake_of(file_of(ohioans(fips=OHIO.index, sex=["F", "M"] * 44))))
    draft.add_automatic_models()
    names = [model.name for model in draft.current.models]
    draft.revise(
        models=[*draft.current.models, model_settings({"name": "Mine", "method": "fay-herriot"})]
    )
    draft.use_covariates(Terms(("rurality",)))
    draft.add_automatic_models()
    assert [model.name for model in draft.current.models] == ["Mine", *names]
    people = pd.DataFrame(
        {
            "fips": OHIO.index.repeat(2),
            "sex": ["F", "M"] * 88,
            "people": OHIO["adults"].to_numpy().repeat(2) / 2,
        }
    )
    margin = {"file": "m", "area": "fips", "by": ["sex"], "count": "people"}
    draft.change_data(with_files(draft.analysis.revised(margins=[margin]), {"m": file_of(people)}))
    models = [model for model in draft.current.models[1:] if model.method != "direct"]
    assert any(getattr(model, "individual", ()) for model in models)
    assert {model.covariates for model in models} == {("rurality",)}
    assert not [model.name for model in models if model.name[-1].isdigit()]


def test_work_with_no_results_yet_is_saved_too():
    draft = draft_of(intake_of(file_of(ohioans(fips=OHIO.index))))
    project = SourceFile("p.sae", as_project(draft.to_save()))
    analysis, results = read_saved(project)
    assert results is None and Draft(analysis).study().sample.direct.equals(
        draft.study().sample.direct
    )
    refused(lambda: read_project(project), "before any model was fitted")
