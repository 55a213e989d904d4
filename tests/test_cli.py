import subprocess
import sys

import pandas as pd
import pytest

from sae_core.cli import main
from tests.support import ROOT, shared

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


@pytest.mark.parametrize(
    ("case", "rows"),
    [
        ("us-smoking", 5 * 3142),
        ("king-diabetes", 2 * 48),
        ("california-dental", 5 * 58),
        ("king-smoking-tracts", 2 * 397),
        ("allegheny-smoking", 2 * 402),
    ],
)
def test_the_cases_run(sae, tmp_path, case, rows):
    assert sae("run", shared(f"cases/{case}.toml"), "--out", tmp_path) == 0
    assert len(checked_estimates(tmp_path)) == rows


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
