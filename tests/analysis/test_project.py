import dataclasses
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sae_core import load_analysis, load_project, run, write_outputs
from sae_core.analysis.draft import Draft
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.analysis.project.codecs import Record
from sae_core.analysis.project.schema import FORMAT, RESULTS
from sae_core.publishing.tables.files import TABLES
from sae_core.reading.source import SourceFile
from tests.support import refused

FORMATS = Path(__file__).parent / "formats"


def assert_same(first, second):
    for table in TABLES.values():
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))
    assert first.notes == second.notes


@pytest.mark.slow
@pytest.mark.parametrize("name", ["radon", "dental", "smoking", "insurance"])
def test_a_project_restores_everything_without_refitting(example, name):
    saved = read_project(SourceFile("p.sae", as_project(example(name))))
    assert_same(saved, example(name))
    assert Draft(saved.analysis, saved).unfitted() == []


@pytest.mark.slow
def test_refitting_a_project_gives_the_same_numbers(example, tmp_path):
    (tmp_path / "p.sae").write_bytes(as_project(example("dental")))
    assert_same(run(load_analysis(tmp_path / "p.sae")), example("dental"))


@pytest.mark.slow
def test_without_respondents_the_results_remain_and_the_records_do_not(example):
    results = run(example("radon").analysis.revised(benchmark={}, compare={}))
    content = as_project(results, respondents=False)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(b"993.154644" in archive.read(name) for name in archive.namelist())
    saved = read_project(SourceFile("p.sae", content))
    assert saved.outcomes[0].study.sample.survey is None
    assert_same(Draft(saved.analysis, saved).all_results(), results)
    refused(lambda: run(saved.analysis), "homes.csv")


def rewritten(content, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return SourceFile("p.sae", stream.getvalue())


def test_damaged_and_newer_projects_are_refused(example):
    content = as_project(example("radon"))
    for damaged in (
        b"",
        content[: len(content) // 2],
        content[:500_000] + b"x" * 9 + content[500_009:],
    ):
        refused(lambda damaged=damaged: read_project(SourceFile("p.sae", damaged)), "damaged")
    newer = rewritten(
        content,
        lambda name, data: (
            json.dumps(json.loads(data) | {"format": FORMAT + 1})
            if name == "project.json"
            else data
        ),
    )
    refused(lambda: read_project(newer), "newer version")


def test_pickles_and_paths_inside_a_project_are_never_followed(example):
    content, pickled = as_project(example("radon")), io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    refused(
        lambda: read_project(
            rewritten(
                content, lambda name, data: pickled.getvalue() if name.endswith("npy") else data
            )
        ),
        "damaged",
    )
    outside = rewritten(
        content, lambda name, data: data.replace(b'"data/0"', json.dumps(__file__).encode())
    )
    refused(lambda: read_project(outside), "damaged")


@pytest.mark.slow
@pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda folder: folder.name)
def test_every_released_format_still_opens_whole(folder, tmp_path):
    """Never regenerate these files: each stands for the projects that users have saved."""
    saved = load_project(folder / "project.sae")
    write_outputs(saved, tmp_path)
    for table in folder.glob("*.csv"):
        expected = pd.read_csv(table)
        if table.stem == "validation" and saved.analysis.reliability.suppress:
            # Format 1 wrote suppressed values here. Those pairs are now left out.
            assert (saved.validation["areas"] < expected["areas"]).all()
            continue
        found = pd.read_csv(tmp_path / table.name)[expected.columns]
        if table.stem == "checks":
            # The blend's are made afresh on opening, so they may improve.
            found = found[found["model"] != "Stacked blend"].reset_index(drop=True)
        if "reliability" in found and "note" in found:
            # Earlier releases called some of these reliable, against their own documentation.
            was_missed = (found["note"] == "the CV is over 30%") & expected["note"].isna()
            assert (expected["se"] > 0.3 * expected["estimate"])[was_missed].all()
            found, expected = (each[~was_missed] for each in (found, expected))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4, check_dtype=False)
    reopened = Draft(saved.analysis, saved).all_results()
    assert {own.holdout is None for own in reopened.outcomes} == {saved.analysis.compare is None}
    assert_same(reopened, saved)
    assert_same(load_project(tmp_path / "project.sae"), saved)
    if saved.analysis.survey is None or saved.outcomes[0].study.sample.survey is not None:
        assert run(saved.analysis).estimates["estimate"].notna().any()


def test_format_1_models_of_domains_are_known_to_lack_an_area_effect():
    saved = load_project(FORMATS / "1-insurance" / "project.sae")
    assert saved.analysis.models[0].area_effect is False
    assert any("Refit it with area_effect = true" in note for note in saved.notes)


def test_the_schema_saves_every_field_of_every_class():
    def records(codec):
        parts = codec.keys.values() if isinstance(codec, Record) else vars(codec).values()
        inner = [each for part in parts if hasattr(part, "load") for each in records(part)]
        return [codec, *inner] if isinstance(codec, Record) else inner

    # A frame has its own years only once it is cut to one period.
    study, unsaved = RESULTS.keys["study"], {"analysis", "period", "first_year"}
    for record in records(RESULTS):
        kind = OutcomeResults if record is RESULTS else record.build
        if kind is not dict:
            names = {field.name for field in dataclasses.fields(kind)} - unsaved
            saved = set(map(record.attribute, record.keys)) - {"format_1"}
            # A wider study has none of its own.
            assert saved == names or (saved | {"wider"} == names and record is not study)


@pytest.mark.slow
def test_format_1_keeps_its_lenient_rules_only_until_its_models_are_changed():
    saved = load_project(FORMATS / "1-areas" / "project.sae")
    draft = Draft(saved.analysis, saved)
    draft.revise(title="Another")
    assert_same(draft.all_results(), saved)
    assert any("too lenient" in note for note in saved.notes)
    draft.remove_model(saved.analysis.models[-1].name)
    notes = " ".join(draft.results().notes)
    assert "too lenient" not in notes and "Fit it again before publishing" in notes


def test_saved_checks_get_the_ids_that_new_ones_have():
    saved = load_project(FORMATS / "4-shapes" / "project.sae")
    old, new = (
        {check.title: check.id for fit in results.outcomes[0].fitted for check in fit.checks}
        for results in (saved, run(saved.analysis))
    )
    assert len(old.keys() & new.keys()) > 5
    assert all(new.get(title, name) == name for title, name in old.items())
