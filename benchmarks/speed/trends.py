"""Many years and many outcomes."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import usual_fit
from benchmarks.jags import jags
from benchmarks.panels import panel_table, table_analysis
from benchmarks.simulation import analysis_of, area_survey, codes
from benchmarks.speed.timing import Result, faster, in_fresh_process, in_r, measured, seconds
from sae_core import Analysis, run
from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.runner import study_of
from sae_core.analysis.settings import files_of, with_files
from sae_core.reading.source import SourceFile

_LOGISTIC = {"method": "area-logistic", "covariates": ["x"]}


def rao_yu() -> Result:
    rows = panel_table(np.random.default_rng(0), 50, 10)
    rows["variance"] = rows["truth"] * (1 - rows["truth"]) / rows["n"]
    study = study_of(table_analysis(rows, direct={"variance": "variance"}))
    model = {"method": "fay-herriot", "fit": "reml", "scale": "identity", "covariates": ["x"]}
    ours = seconds(partial(usual_fit, study, model), 5)
    peer = in_r("rao_yu.R", data=rows)["seconds"][0]
    return faster("Rao-Yu, 50 areas by 10 years, against metafor", ours, peer)


def space_time() -> Result:
    """The draws of each are worth as many as its slowest-mixing rate's."""
    rows = panel_table(np.random.default_rng(0), 50, 10)
    study = study_of(table_analysis(rows))
    events = (rows["estimate"] * rows["n"]).round().to_numpy().reshape(10, 50).T
    peer = jags("space_time", "p", (2, 1000, 4000), y=events, n=rows["n"][0], x=rows["x"][:50])
    draws = usual_fit(study, _LOGISTIC).areas.draws.shape[1]
    # Ours come in mirrored pairs, which for the ends of an interval count as one.
    ours = seconds(partial(usual_fit, study, _LOGISTIC)) / (draws / 2)
    what = "Binomial space-time model, 50 by 10, per effective draw, against JAGS"
    return faster(what, ours, peer["seconds"].iloc[0] / peer["ess"].min())


def _command_seconds(analysis: Analysis) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for name, file in files_of(analysis).items():
            Path(folder, name).write_bytes(file.read())
        Path(folder, "a.toml").write_text(analysis_text(analysis))
        arguments = ["run", f"{folder}/a.toml", "--out", f"{folder}/out"]
        command = [sys.executable, "-m", "sae_core", *arguments]
        return seconds(partial(subprocess.run, command, check=True, capture_output=True), 1)


def ten_outcomes() -> Result:
    """The automatic analysis of 100 mapped areas, with all its outputs."""
    analysis = area_survey(np.random.default_rng(0), 100, spatial=True).analysis
    rng, names = np.random.default_rng(1), [f"y{number}" for number in range(10)]
    rows = pd.read_parquet(files_of(analysis)["survey"].open())
    rate = rows.groupby("area")["y"].transform("mean")
    rows = rows.assign(**{name: (rng.random(len(rows)) < rate).astype(int) for name in names})
    analysis = with_files(analysis, {"survey": SourceFile("survey", rows.to_parquet())})
    outcomes = [{"name": name, "column": name} for name in names]
    apart = sum(_command_seconds(analysis.revised(outcomes=[each])) for each in outcomes)
    together = _command_seconds(analysis.revised(outcomes=outcomes))
    return faster("Ten outcomes in one `sae run`, against ten", together, apart)


def _national(spatial: bool) -> float:
    rows = panel_table(np.random.default_rng(0), 3142, 10, 30)
    analysis = table_analysis(rows, models=[_LOGISTIC | {"spatial": spatial}])
    return seconds(lambda: run(analysis).changes, 1)


def _tracts() -> float:
    rng, area = np.random.default_rng(0), codes(73_000)
    rows = pd.DataFrame({"area": np.tile(area, 30), "outcome": codes(30, "y").repeat(len(area))})
    rows = rows.assign(n=40, p=rng.binomial(40, rng.beta(20, 60, len(rows))) / 40)
    analysis = analysis_of(
        {"d": rows, "a": pd.DataFrame({"area": area, "x": rng.random(len(area)), "people": 4000})},
        direct={"file": "d", "area": "area", "outcome": "outcome", "estimate": "p", "n": "n"},
        areas={"file": "a", "id": "area", "population": "people"},
        models=[{"method": "fay-herriot", "covariates": ["x"]}],
    )

    def tables() -> object:
        results = run(analysis)
        return results.estimates, results.overall

    return seconds(tables, 1)


def results() -> Iterator[Result]:
    yield from (rao_yu(), space_time())
    for spatial in (False, True):
        what = f"3,142 areas by 10 years, binomial{', spatial' * spatial}, with changes"
        taken, memory = in_fresh_process(_national, spatial)
        yield from (measured(what, taken, "s"), measured(f"{what}: memory", memory, "GB"))
    yield ten_outcomes()
    taken, memory = in_fresh_process(_tracts)
    what = f"30 outcomes for 73,000 tracts by Fay-Herriot ({taken:.0f} s), to tables: memory"
    yield measured(what, memory, "GB")
