import pandas as pd
import pytest

from sae_core import load_analysis, run, write_example
from sae_core.analysis.analysis_file import analysis_text, parse_analysis
from sae_core.analysis.draft import Draft
from sae_core.analysis.examples import EXAMPLES, example_path
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import Analysis, with_files
from sae_core.paths import ASSETS
from sae_core.reading.source import SourceFile
from sae_core.runtime.progress import Progress
from tests.support import refused


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["empty"]),
        ("title = \u201cx\u201d", ["line 1", "straight quotation marks"]),
        ("titel = 'x'", ["Unknown key 'titel'", "Did you mean 'title'"]),
        ("format = 2", ["newer version"]),
        (
            "[survey]\nfile = 'a'\narea = 'b'\noutcome = 'c'\nwieght = 'w'",
            ["survey", "Did you mean 'weight'"],
        ),
        ("[survey]\nfile = 'a'\narea = 'b'", ["survey", "'outcome' is missing"]),
        ("[direct]\nfile = 'a'\narea = 'b'\nestimate = 'c'", ["precision"]),
        ("[margins]\nfile = 'a'", ["[[margins]]"]),
        ("[[models]]\nmethod = 'fay-heriot'", ["Did you mean 'fay-herriot'"]),
        (
            "[[models]]\nname = 'A'\nmethod = 'mrp'\ncovariate = []",
            ["Model 'A'", "Did you mean 'covariates'"],
        ),
        ("[[models]]\nmethod = 'fay-herriot'\nscale = 'log'", ["scale", "'arcsine'", "not 'log'"]),
        ("[[models]]\nmethod = 'mrp'\nreplicates = 1000000000", ["replicates", "20000"]),
        ("[[models]]\nmethod = 'direct'\n[[models]]\nmethod = 'direct'", ["Two models are named"]),
        ("[compare]\nfolds = 1", ["compare folds", "2"]),
    ],
)
def test_mistakes_are_explained(text, words):
    refused(lambda: parse_analysis(text.encode(), "a.toml"), *words)


@pytest.mark.parametrize("name", EXAMPLES)
def test_what_is_written_reads_back_the_same(name):
    analysis = load_analysis(example_path(name)).revised(
        compare={}, benchmark={"target": {"a b": 0.5}}
    )
    assert (
        parse_analysis(analysis_text(analysis).encode("utf-16"), "a.toml")[0].model_dump()
        == analysis.model_dump()
    )


def test_an_uploaded_analysis_cannot_reach_the_disk():
    path = example_path("radon").parent / "homes.csv"
    analysis, _ = parse_analysis(
        f"[survey]\nfile = '{path}'\narea = 'fips'\noutcome = 'high_radon'".encode(), "a.toml"
    )
    refused(lambda: study_of(analysis), "'homes.csv' has not been loaded")


def test_tables_of_one_name_in_two_folders_stay_apart():
    _, paths = parse_analysis(
        b"covariates = [{file = 'x/t.csv', id = 'a'}, {file = 'y/t.csv', id = 'a'}]", "a.toml"
    )
    assert paths == {"t.csv": "x/t.csv", "2-t.csv": "y/t.csv"}


def test_a_models_numbers_do_not_depend_on_its_name_or_company(example):
    analysis = example("radon").analysis
    (alone,) = run(
        analysis.revised(models=[analysis.models[1].model_copy(update={"name": "Other"})])
    ).outcomes
    pd.testing.assert_frame_equal(
        alone.fits[0].estimates, example("radon").outcomes[0].fits[1].estimates
    )


def test_writing_an_example_never_overwrites(tmp_path):
    write_example("radon", tmp_path)
    refused(lambda: write_example("dental", tmp_path), "already holds")


def test_the_templates_make_a_study():
    files = {path.stem: SourceFile(path.name, path) for path in (ASSETS / "templates").iterdir()}
    analysis = Analysis().revised(
        survey={
            "file": "survey",
            "area": "area",
            "outcome": "outcome",
            "weight": "weight",
            "stratum": "stratum",
            "cluster": "cluster",
        },
        areas={"file": "areas", "id": "area"},
        covariates=[{"file": "covariates", "id": "area"}],
        margins=[{"file": "margins", "area": "area", "by": ["age", "sex"], "count": "population"}],
        validation={"file": "validation", "area": "area", "estimate": "estimate"},
    )
    study = study_of(with_files(analysis, files))
    assert (len(study.sample.direct), len(study.frame.boundaries), study.individual_variables) == (
        2,
        3,
        ("age", "sex"),
    )


def test_a_draft_refits_only_what_changed_and_never_shows_a_stale_fit(example):
    draft = Draft(example("radon").analysis)
    draft.compute(Progress())
    direct, model = draft.analysis.models
    draft.put_model(direct.model_copy(update={"name": "Renamed"}), direct.name)
    draft.put_model(model.model_copy(update={"fit": "reml"}), model.name)
    assert [fit.name for fit in draft.fitted()] == ["Renamed"]
    survey = draft.analysis.survey
    refused(
        lambda: draft.change_data(
            draft.analysis.revised(survey=survey.model_copy(update={"weight": "nothing"}))
        ),
        "'nothing'",
    )
    assert len(draft.fitted()) == 1
    draft.change_data(draft.analysis.revised(survey=survey.model_copy(update={"weight": None})))
    assert draft.fitted() == ()
    assert all(map(draft.is_out_of_date, draft.analysis.models))
