"""What holds for any analysis: parts add up, intervals hold, and the suppressed stays hidden."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.people import Cell, people_in
from sae_core import run
from sae_core.analysis.project.archive import as_project, read_project
from sae_core.publishing.outputs import output_files
from sae_core.publishing.report.findings import findings
from sae_core.reading.source import SourceFile
from tests.faults.support import DIRECT, FH, areas, margin_of, respondents, results_of
from tests.support import latest, with_settings

HIDING = {"reliability": {"suppress": True}}
VALUES = ["estimate", "lower", "upper"]


def test_a_suppressed_value_is_in_no_subtotal_region_or_validation():
    survey = respondents([0.625, 0.4, 0.5], [16, 400, 400], None).assign(sex=["F", "M"] * 408)
    survey = survey[(survey["area"] != "a000001") | (survey["sex"] == "M") | (survey.index < 40)]
    women = {"where": {"sex": "F"}}
    results = results_of(
        survey,
        areas(3, side=["alone", "rest", "rest"]),
        [DIRECT],
        {"groups": ["sex"]},
        margin_of(3, "sex", {"F": 25_000, "M": 25_000}),
        subtotals=[
            {"name": "Women", **women},
            {"name": "Without", **women, "complement": True},
            {"name": "Gap", **women, "minus": {"sex": "M"}},
        ],
        regions=[{"by": "side"}],
        **HIDING,
    )
    assert list(results.subtotals["estimate"].isna()) == [True, True, False] * 3
    assert list(results.regions["reliability"]) == ["suppressed"] * 2
    assert results.regions["note"][1] == "it would give away a suppressed figure"
    assert results.validation[["model_max", "other_max"]].to_numpy().max() < 0.6


def test_findings_count_unsampled_areas_that_are_suppressed():
    survey = respondents(np.tile([0.15, 0.3, 0.55], 8), 300)
    results = results_of(survey, areas(27), [FH], **HIDING)
    assert list(results.estimates["reliability"][-3:]) == ["suppressed"] * 3
    assert (
        "With no respondents: 3 areas"
        in findings(latest(results), results.outcomes[0].published)[-1]
    )


CELLS = [
    Cell("common", 30, 12, "informative", "many", groups="sex"),
    Cell("rare", 100, 12, "informative", "two", totals="benchmark"),
    Cell("common", 40, 12, "informative", fraction="near-census", groups="sex", totals="benchmark"),
    Cell("skewed", 15, 12, "informative", source="table", groups="sex"),
    Cell("common", 30, 12, "informative", source="table", covariate="missing"),
]


@pytest.fixture(scope="module", params=CELLS, ids=lambda cell: "-".join(map(str, cell)))
def results(request):
    """With one area as a region of its own, and subtotals that repeat other rows."""
    analysis = people_in(request.param, np.random.default_rng(1)).analysis
    more = [
        {"name": "Everyone"},
        {"name": "Not women", "where": {"sex": "Women"}, "complement": True},
    ][: 1 + (request.param.outcome != "skewed")]
    regions = [*analysis.regions, {"by": "noise"}]
    return run(analysis.revised(subtotals=[*analysis.subtotals, *more], regions=regions))


def tables_of(results):
    return [
        results.estimates,
        results.published_estimates,
        results.subtotals,
        results.regions,
        results.overall,
    ]


@pytest.mark.slow
def test_every_interval_holds_its_estimate(results):
    found = pd.concat(tables_of(results)).dropna(subset=VALUES)
    assert ((found["lower"] <= found["estimate"]) & (found["estimate"] <= found["upper"])).all()


@pytest.mark.slow
def test_a_models_parts_add_up_to_its_totals(results):
    def total(table):
        return table["estimate"] @ table["population"]

    for fit in (each for each in results.outcomes[0].fits if not each.design_based):
        own = [table[table["model"] == fit.name] for table in tables_of(results)]
        domains, _, subtotals, regions, whole = own
        expected = total(results.outcomes[0].latest.table(results.outcomes[0].latest.shown(fit)))
        found = [total(domains), *(total(each) for _, each in regions.groupby("by"))]
        found.append(whole["estimate"].item() * results.outcomes[0].study.population.by_area.sum())
        if len(by_sex := subtotals[subtotals["subtotal"].isin(["Men", "Women"])]):
            found.append(total(by_sex))
        assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.slow
def test_a_project_without_respondents_has_the_same_numbers_and_checks(results):
    saved = read_project(SourceFile("p.sae", as_project(results, respondents=False)))
    pd.testing.assert_frame_equal(pd.concat(tables_of(saved)), pd.concat(tables_of(results)))
    pd.testing.assert_frame_equal(saved.checks, results.checks)


@pytest.mark.slow
def test_no_suppressed_value_is_in_any_published_file(results):
    hiding = with_settings(results, **HIDING)
    before, after = (pd.concat(tables_of(each), ignore_index=True) for each in (results, hiding))
    hidden = before.loc[after["reliability"] == "suppressed", "estimate"].to_numpy()
    # A plain fraction such as 1/2 may also be some other row's own value.
    hidden = hidden[np.abs(hidden * 27720 - np.round(hidden * 27720)) > 1e-4]
    assert len(hidden)
    files = output_files(hiding)
    texts = [make().decode() for name, make in files.items() if name.endswith(("csv", "txt"))]
    texts.append(files["report.html"]().decode().partition("</head>")[2].partition("<script>/*")[0])
    texts += [
        files[name]().decode().rpartition('{"layers"')[2] for name in ("report.html", "atlas.html")
    ]
    book = openpyxl.load_workbook(io.BytesIO(files["results.xlsx"]()), read_only=True)
    texts += [str(list(sheet.values)) for sheet in book]
    written = np.unique(np.array(re.findall(r"\d+\.\d{6,}", " ".join(texts)), float))
    assert not np.isclose(written[:, None], hidden, rtol=1e-9, atol=0).any()
