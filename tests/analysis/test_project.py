import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sae_core import load_analysis, load_project, run, write_outputs
from sae_core.analysis.draft import Draft
from sae_core.analysis.project import read_project
from sae_core.publishing.outputs import as_project
from sae_core.publishing.tables.files import TABLES
from sae_core.reading.source import SourceFile
from tests.support import refused

FORMATS = Path(__file__).parent / "formats"


def assert_same(first, second):
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))
    assert first.notes == second.notes


@pytest.mark.parametrize("name", ["radon", "dental", "smoking", "insurance"])
def test_a_project_restores_everything_without_refitting(example, name):
    saved = read_project(SourceFile("p.sae", as_project(example(name))))
    assert_same(saved, example(name))
    assert Draft(saved.analysis, saved).unfitted() == []


def test_refitting_a_project_gives_the_same_numbers(example, tmp_path):
    (tmp_path / "p.sae").write_bytes(as_project(example("dental")))
    assert_same(run(load_analysis(tmp_path / "p.sae")), example("dental"))


def test_without_respondents_the_results_remain_and_the_records_do_not(example):
    results = run(example("radon").analysis.revised(benchmark={}, compare={}))
    content = as_project(results, respondents=False)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(b"993.154644" in archive.read(name) for name in archive.namelist())
    saved = read_project(SourceFile("p.sae", content))
    assert saved.study.survey is None
    assert_same(Draft(saved.analysis, saved).results(), results)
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
            json.dumps(json.loads(data) | {"format": 2}) if name == "project.json" else data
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


@pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda folder: folder.name)
def test_every_released_format_still_opens_whole(folder, tmp_path):
    """Never regenerate these files: each stands for the projects that users have saved."""
    saved = load_project(folder / "project.sae")
    write_outputs(saved, tmp_path)
    for table in ("estimates", "subtotals", "regions", "comparison"):
        expected = pd.read_csv(folder / f"{table}.csv")
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"{table}.csv")[expected.columns], expected, rtol=1e-4
        )
    assert Draft(saved.analysis, saved).holdout() is not None
    assert run(saved.analysis).estimates["estimate"].notna().any()
