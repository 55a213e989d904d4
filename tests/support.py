"""What tests share: reference data, R, and analyses built from data frames."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulation import analysis_of, codes, grid_boundaries
from sae_core import InputError, Results
from sae_core.analysis.runner import study_of
from sae_core.geography import places

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def long(*values):
    """One case of a test, which runs only with --long."""
    return pytest.param(*values, marks=pytest.mark.long)


def shared(path):
    require((SHARED / path).exists(), f"../shared/{path}")
    return SHARED / path


def reference(name, file, **options):
    return pd.read_csv(shared(f"reference/{name}/{file}.csv"), **options)


def reference_values(name, file):
    return reference(name, file).set_index("name")["value"]


def require(found, what):
    """A missing tool or reference file skips the test, except in CI, which has them all."""
    if not found and os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    if not found:
        pytest.skip(f"{what} is missing")


def run_r(script, package, **tables):
    """Run R with each table as a data frame. The script must assign a data frame to `result`."""
    rscript = shutil.which("Rscript")
    require(rscript, "R")
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"if (!suppressMessages(require({package}))) quit(status = 77)"]
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f'{name} <- read.csv("{name}.csv")')
        lines += [script, 'write.csv(result, "result.csv", row.names = FALSE)']
        Path(folder, "script.R").write_text("\n".join(lines))
        done = subprocess.run([rscript, "script.R"], cwd=folder, capture_output=True, text=True)
        require(done.returncode != 77, f"R's {package}")
        assert done.returncode == 0, done.stderr
        return pd.read_csv(Path(folder, "result.csv"))


def study_from(tables, **settings):
    return study_of(analysis_of(tables, **settings))


def direct_analysis(table, models=(), *, covariates=True, outcome_type="proportion", **columns):
    """An analysis of a table of direct estimates, which also serves as its table of areas."""
    return analysis_of(
        {"d.csv": table},
        outcome_type=outcome_type,
        direct={"file": "d.csv", "area": "area", **columns},
        areas={"file": "d.csv", "id": "area"} if covariates else None,
        models=list(models),
    )


def outcome_of(results, name):
    return next(outcome for outcome in results.outcomes if outcome.name == name)


def with_settings(results, **changes):
    """The same fits of its one outcome, under other settings."""
    (outcome,) = results.outcomes
    return Results.of(replace(outcome, analysis=outcome.analysis.revised(**changes)))


def latest(results):
    """The last period of its one outcome."""
    (outcome,) = results.outcomes
    return outcome.latest


def coefficients(results):
    return results.parameters.set_index("parameter")


def refused(work, *words):
    """The work must raise an InputError whose message has all these words."""
    with pytest.raises(InputError) as caught:
        work()
    for word in words:
        assert word in str(caught.value)


def require_jags():
    run_r("result <- data.frame(found = 1)", "rjags")


AWKWARD = [
    "=1+1",
    "<b>x</b>",
    "{{ x }}",
    "@SUM(A1)",
    "</script><img src=x onerror=alert(1)>",
    "*a* $b$ [c](d) :smile: www.e.test",
]


def awkward_analysis():
    """Every name that a user can choose is one that some format would treat as code."""
    rng, codes_ = np.random.default_rng(0), codes(16)
    table = pd.DataFrame(
        {
            "area": codes_,
            "name": [*AWKWARD, *codes_[len(AWKWARD) :]],
            "p": rng.uniform(0.2, 0.6, 16),
            "n": 200,
            "people": 900,
        }
    )
    table[AWKWARD[1]] = rng.random(16)
    return analysis_of(
        {"d.csv": table, "map.json": grid_boundaries(16)},
        title=" ".join(AWKWARD[:3]),
        direct={"file": "d.csv", "area": "area", "estimate": "p", "n": "n"},
        areas={"file": "d.csv", "id": "area", "name": "name", "population": "people"},
        boundaries={"file": "map.json", "id": "area"},
        models=[
            {"name": AWKWARD[5], "method": "direct"},
            {"name": " ".join(AWKWARD[:5]), "method": "fay-herriot", "covariates": [AWKWARD[1]]},
        ],
        publish=" ".join(AWKWARD[:5]),
        compare={},
    )


def jackknifed(seed=0):
    """Ten areas of eight clusters, whose twelve respondents are much alike."""
    rng, cluster = np.random.default_rng(seed), np.arange(960) // 12
    y = rng.random(960) < rng.beta(1.5, 2.5, 80)[cluster]
    data = pd.DataFrame({"area": cluster // 8, "psu": cluster, "y": y * 1, "weight": 50.0})
    dropped = cluster[:, None] == np.arange(80)
    return data.join(pd.DataFrame(50 * 80 / 79 * ~dropped).rename(columns=lambda r: f"rep{r + 1}"))


def zip_code_survey(state, people=3000, seed=0):
    """Simulated respondents of a state's real ZIP codes, and each county's true rate.

    Half the ZIP codes have a higher rate, and are sampled four times as heavily.
    """
    rng, table = np.random.default_rng(seed), places.county_table()
    table = table.loc[places.counties_in_use(())].query("state == @state")
    rows = places.main_counties(table.index).query("share > 0.5").reset_index()
    rows["adults"] = rows["county"].map(table["adults"] / rows["county"].value_counts())
    is_high = rng.random(len(rows)) < 0.5
    rows["rate"] = rows["county"].map(table["poverty_percent"]) / 100 + 0.25 * is_high
    chance = rows["adults"] * (1 + 3 * is_high) / (rows["adults"] @ (1 + 3 * is_high))
    own = rows.assign(weight=rows["adults"] / chance / people).iloc[
        rng.choice(len(rows), people, p=chance)
    ]
    survey = own[["zip", "weight"]].assign(asthma=1 * (rng.random(people) < own["rate"]))
    return survey, rows.groupby("county")["rate"].mean()
