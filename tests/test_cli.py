import os
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

from sae_core import load_project
from sae_core.analysis.examples import example_path
from sae_core.cli import main
from tests.support import ROOT, long, shared

OUTPUTS = {
    "estimates.csv": "model area name estimate se lower upper n sampled reliability",
    "parameters.csv": "model parameter estimate se",
    "comparison.csv": "model",
    "subtotals.csv": "model subtotal area estimate se lower upper count count_se",
    "validation.csv": "model against areas pearson spearman mse mad",
}
FILES = ("notes.txt", "report.html", "atlas.html", "results.xlsx", "estimates.gpkg", "project.sae")


@pytest.fixture
def sae(monkeypatch):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["sae", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code

    return command


def checked_estimates(folder):
    for file, columns in OUTPUTS.items():
        assert set(columns.split()) <= set(pd.read_csv(folder / file))
    assert all((folder / file).stat().st_size for file in FILES)
    table = pd.read_csv(folder / "estimates.csv", dtype={"area": str})
    known = table.dropna(subset="estimate")
    assert (
        (known["lower"] >= 0)
        & (known["lower"] <= known["estimate"])
        & (known["estimate"] <= known["upper"])
        & (known["upper"] <= 1)
    ).all()
    assert table["note"][table["estimate"].isna()].notna().all()
    return table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "rows"),
    [
        long("us-smoking", 5 * 3142),
        ("king-diabetes", 2 * 48),
        long("california-dental", 5 * 58),
        long("king-smoking-tracts", 2 * 397),
        long("allegheny-smoking", 2 * 402),
    ],
)
def test_the_cases_run(sae, tmp_path, case, rows):
    assert sae("run", shared(f"cases/{case}.toml"), "--out", tmp_path) == 0
    assert len(checked_estimates(tmp_path)) == rows
    assert (tmp_path / "report.html").stat().st_size < (5e6 if case == "us-smoking" else 2e6)


@pytest.mark.long
def test_georgia_is_near_its_truth(sae, tmp_path):
    assert sae("run", shared("cases/georgia-insurance.toml"), "--out", tmp_path) == 0
    truth = pd.read_csv(
        shared("data/simulated/insurance_large_survey.csv"), dtype={"county_fips": str}
    )
    found = checked_estimates(tmp_path).merge(
        truth.drop(columns=["n", "share"]).rename(columns={"county_fips": "area"})
    )
    for model in ("Two-stage", "Three-part"):
        rows = found[found["model"] == model]
        assert ((rows["estimate"] - rows["true_insured"]) ** 2).mean() <= 0.040**2
        assert rows["true_insured"].between(rows["lower"], rows["upper"]).mean() >= 0.9
    rows = found[found["model"] == "Two-stage"]
    assert ((rows["share"] - rows["true_share"]) ** 2).mean() <= 0.075**2
    assert rows["true_share"].between(rows["share_lower"], rows["share_upper"]).mean() >= 0.9
    assert "Two-stage, normal: Warning" in (tmp_path / "notes.txt").read_text("utf-8")


@pytest.mark.slow
def test_a_project_runs_to_the_same_outputs(sae, tmp_path):
    assert sae("example", "radon", tmp_path) == 0
    assert sae("run", tmp_path / "analysis.toml", "--out", tmp_path / "a", "--no-respondents") == 0
    assert sae("run", tmp_path / "a" / "project.sae", "--out", tmp_path / "b") == 0
    pd.testing.assert_frame_equal(
        checked_estimates(tmp_path / "a"), checked_estimates(tmp_path / "b")
    )


def test_a_mistake_exits_with_status_2_and_writes_nothing(sae, tmp_path, capsys):
    sae("example", "radon", tmp_path)
    path = tmp_path / "analysis.toml"
    path.write_text(path.read_text().replace("soil_uranium_ppm", "uranium"))
    assert sae("run", path, "--out", tmp_path / "out") == 2
    assert "no covariate 'uranium'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert (
        sae("run", tmp_path / "absent.toml", "--out", tmp_path / "out")
        == sae("app", tmp_path / "absent.toml")
        == sae("example", "radom", tmp_path)
        == 2
    )


def test_an_input_is_never_overwritten(sae, tmp_path, capsys):
    (tmp_path / "estimates.csv").write_text("area,p,n\na,0.5,10\n")
    (tmp_path / "a.toml").write_text(
        "direct = {file = 'estimates.csv', area = 'area', estimate = 'p', n = 'n'}\nmodels = "
        "[{method = 'direct'}]"
    )
    assert sae("run", tmp_path / "a.toml", "--out", tmp_path) == 2
    assert "overwrite" in capsys.readouterr().err


def test_help_does_not_wait_for_the_numerical_libraries():
    code = (
        "import sys, sae_core.cli; sys.exit(bool({'pandas', 'numpy', 'streamlit'} & "
        "set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def accented(folder):
    (folder / "d.csv").write_text(
        "area,p,n\nŁódź,0.5,900\n\x1b[2J[b]x,0.2,900\nc,0.3,900\n", "utf-8"
    )
    (folder / "a.toml").write_text(
        "title = '健康 ≥ 18'\nmodels = [{method = 'direct', name = '[/b]Ω'}]\n"
        "direct = {file = 'd.csv', area = 'area', estimate = 'p', n = 'n'}",
        "utf-8",
    )
    return [sys.executable, "-m", "sae_core", "run", folder / "a.toml", "--out", folder / "Ω"]


@pytest.mark.slow
def test_the_findings_survive_a_cp1252_console(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    done = subprocess.run(accented(tmp_path), cwd=ROOT, capture_output=True, check=True)
    said = done.stderr.decode("cp1252")
    assert r"highest estimate is in \u0141ód\u017a, at 50.0%" in said and "\x1b" not in said
    example = [sys.executable, "-m", "sae_core", "example", "radon", tmp_path / "Ω2"]
    assert subprocess.run(example, cwd=ROOT, capture_output=True).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_terminal_gets_a_bar_and_then_the_findings(tmp_path, monkeypatch, encoding):
    screen, terminal = pytest.importorskip("pty").openpty()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    with subprocess.Popen(accented(tmp_path), cwd=ROOT, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", 0) as stream:
            while part := stream.read(4096):
                shown += part
    bar, findings = shown.decode(encoding).split("From the model [/b]")
    assert process.returncode == 0 and "0:00:0" in bar and ("━" in bar or encoding != "utf-8")
    assert "Wrote the outputs" in findings and "\x1b" not in findings


@pytest.mark.slow
def test_helpers_give_the_numbers_of_one_process(sae, tmp_path, example):
    assert sae("run", example_path("smoking"), "--out", tmp_path) == 0
    shared_out = load_project(tmp_path / "project.sae")
    for table in ("estimates", "comparison", "overall"):
        pd.testing.assert_frame_equal(
            getattr(shared_out, table), getattr(example("smoking"), table)
        )
