"""Nothing lost, and nothing leaked."""

import io
import json
import signal
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from benchmarks.simulation import codes, grid_boundaries
from sae_core import load_analysis, load_project, run, write_outputs
from sae_core.analysis.project.archive import BESIDE
from sae_core.publishing.outputs import output_files
from tests.faults.files import directly, in_order, people, rates, rows_of, workbook, zipped
from tests.support import ROOT, refused

AREAS = list(codes(4))
SECRET = "Quixby"


@pytest.fixture(scope="module")
def plain():
    return directly({"survey": people(AREAS)})


@pytest.fixture(scope="module")
def mapped():
    tables = {"survey": people(AREAS), "boundaries": grid_boundaries(4)}
    return directly(tables, boundaries={"id": "area"})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "name", ["notes.txt", "regions.csv", "report.html", "results.xlsx", "project.sae", "map.png"]
)
def test_a_users_file_is_never_replaced(mapped, tmp_path, name):
    (tmp_path / name).write_text("mine")
    refused(lambda: write_outputs(mapped, tmp_path), name)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_users_map_is_not_deleted_by_a_run_with_none(plain, tmp_path):
    (tmp_path / "map.png").write_text("mine")
    for _ in range(2):
        write_outputs(plain, tmp_path)
    assert (tmp_path / "map.png").read_text() == "mine"


def without_digests(path):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        path.write_bytes(
            zipped({name: archive.read(name) for name in archive.namelist() if name != BESIDE})
        )


@pytest.mark.slow
@pytest.mark.parametrize("since", [lambda path: None, without_digests, lambda path: path.unlink()])
def test_our_own_folder_is_rewritten_and_loses_its_stale_map(plain, mapped, tmp_path, since):
    write_outputs(mapped, tmp_path)
    since(tmp_path / "project.sae")
    assert set(write_outputs(plain, tmp_path)) == set(tmp_path.iterdir())


def test_an_output_that_the_user_has_edited_is_theirs(plain, tmp_path):
    write_outputs(plain, tmp_path)
    with (tmp_path / "notes.txt").open("a") as notes:
        notes.write("Ask about county 3.")
    refused(lambda: write_outputs(plain, tmp_path), "notes.txt", "changed")


def test_the_project_being_run_is_not_replaced(plain, tmp_path):
    write_outputs(plain, tmp_path)
    before, path = contents(tmp_path), tmp_path / "project.sae"
    for results in (load_project(path), run(load_analysis(path).revised(title="Again"))):
        refused(
            lambda results=results: write_outputs(results, tmp_path, respondents=False),
            "project.sae",
        )
    assert contents(tmp_path) == before


def test_what_a_killed_run_left_is_cleared_and_nothing_else(plain, tmp_path):
    (tmp_path / ".writing-abc").mkdir()
    for name in (".writing-abc/project.sae", ".writing-12-project.sae", ".writing-my-thesis"):
        (tmp_path / name).write_text("x")
    write_outputs(plain, tmp_path)
    assert [path.name for path in tmp_path.glob(".*")] == [".writing-my-thesis"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_killed_run_leaves_nothing(plain, tmp_path, name):
    write_outputs(plain, tmp_path)
    command = [
        sys.executable,
        "-m",
        "sae_core",
        "run",
        tmp_path / "project.sae",
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Writing report.html" in line)
        process.send_signal(getattr(signal, name))
    assert process.returncode
    assert list(tmp_path.glob("out/*")) == []


def everything_in(content):
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return b"".join(everything_in(archive.read(name)) for name in archive.namelist())


def assert_keeps_the_secret(results, folder):
    for path in write_outputs(results, folder, respondents=False):
        assert SECRET.encode() not in everything_in(path.read_bytes()), path.name


@pytest.mark.slow
@pytest.mark.parametrize("form", ["other sheet", "same workbook", "zip", "points"])
def test_without_respondents_means_in_any_file(tmp_path, form):
    survey, areas = people(AREAS).assign(name=SECRET), pd.DataFrame({"area": AREAS, "n": 500})
    book = workbook({"people": rows_of(survey), "places": rows_of(areas)})
    shapes = json.loads(grid_boundaries(4))
    home = {"type": "Point", "coordinates": [0, 0]}
    shapes["features"].append({"type": "Feature", "properties": {"who": SECRET}, "geometry": home})
    tables = {
        "other sheet": {"survey": survey, "areas": book},
        "same workbook": {"survey": book, "areas": book},
        "zip": {"survey": survey, "areas": zipped({"a.csv": areas, "s.txt": survey})},
        "points": {"survey": survey, "areas": areas, "boundaries": json.dumps(shapes)},
    }[form]
    settings = {"areas": {"population": "n", "sheet": "2"}}
    settings |= {"boundaries": {"id": "area"}} if form == "points" else {}
    assert_keeps_the_secret(directly(tables, **settings), tmp_path)
    with zipfile.ZipFile(tmp_path / "project.sae") as archive:
        members = json.loads(archive.read("project.json"))["files"]
        kept = {name: archive.read(member) for name, member in members.items()}
    again = directly({**kept, "survey": survey}, **settings)
    assert rates(again) == in_order(*AREAS)
    assert again.outcomes[0].study.population.by_area.sum() == 2000


def test_notes_give_row_numbers_and_never_a_respondents_text(tmp_path):
    survey = people(AREAS).astype(str).assign(id="r")[["id", "area", "y"]]
    survey.loc[5, "area"], survey.loc[6, "y"] = f"4 {SECRET} Lane", f"ask Mr {SECRET}"
    text = f"Collected by {SECRET}\n\n{survey.to_csv(index=False)}Note: {SECRET} moved away\n"
    results = directly(
        {"survey": text, "areas": pd.DataFrame({"area": AREAS})}, survey={"yes": 1, "no": 0}
    )
    assert_keeps_the_secret(results, tmp_path)
    assert all(any(f"(rows {row})" in note for note in results.notes) for row in (1, 9, 10, 44))


def test_only_the_dashboards_csv_files_have_excels_mark(plain):
    marked, bare = (
        output_files(plain, for_excel=wanted)["published.csv"]() for wanted in (True, False)
    )
    assert marked == b"\xef\xbb\xbf" + bare
