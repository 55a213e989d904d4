"""Findings and charts say one thing, in the reader's units."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulation import analysis_of
from sae_core import run
from sae_core.models.beside_survey import gain_in_words
from sae_core.publishing.report import covariate_views
from sae_core.publishing.report.charts import chart
from sae_core.publishing.report.findings import main_findings
from tests.support import direct_analysis


@pytest.mark.parametrize(
    ("sizes", "words"), [([900, 3, 3], "Only a has"), ([900, 900, 3], "No area stands out")]
)
def test_no_area_is_both_the_highest_and_the_lowest(sizes, words):
    table = pd.DataFrame({"area": list("abc"), "p": [0.3, 0.3, 2 / 3], "n": sizes})
    said = " ".join(
        main_findings(
            run(direct_analysis(table, [{"method": "direct"}], estimate="p", n="n")).outcomes[0]
        )
    )
    assert words in said and "highest" not in said


@pytest.mark.slow
@pytest.mark.parametrize("name", ["radon", "insurance", "profile"])
def test_the_gain_in_precision_has_one_figure(example, name):
    results = example(name).outcomes[0]
    gain = gain_in_words(results.latest.study, results.latest.published)
    said = [*main_findings(results), *results.checks["verdict"]]
    assert gain and all(gain in each for each in said if "times as large" in each)


def test_a_logged_covariate_is_drawn_in_its_own_units(example):
    study = example("radon").outcomes[0].study
    figure = chart(covariate_views.scatter(study, "median_income", ("median_income",)))
    assert figure["layout"]["xaxis"]["type"] == "log"
    assert sorted(figure["data"][0]["x"]) == pytest.approx(
        sorted(study.frame.covariates["median_income"]), 1e-5
    )


def test_fewer_clusters_than_folds_are_still_ranked():
    rng, rows = np.random.default_rng(0), np.arange(160)
    survey = pd.DataFrame({"area": rows // 40, "school": rows % 3, "y": rng.integers(0, 2, 160)})
    section = {"file": "s", "area": "area", "outcome": "y", "cluster": "school"}
    results = run(analysis_of({"s": survey}, survey=section))
    assert results.setbacks == [] and "into 3 folds" in results.outcomes[0].holdout.scheme
