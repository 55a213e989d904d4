"""Maps of change, where areas share one trend and where they do not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.panels import panel_table, table_analysis
from sae_core import run
from sae_core.evaluation.holdout import BLEND
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import View, colored
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.maps.over_time import SHARED_TREND, change_layer
from sae_core.publishing.maps.pictures import picture
from sae_core.publishing.report.findings import trend_findings
from tests.support import outcome_of

PAIR = (2015, 2018)
MODELS = [
    {"name": "Direct", "method": "direct"},
    {"name": "Logistic", "method": "area-logistic"},
    {"name": "REML", "method": "fay-herriot", "fit": "reml"},
    {"name": "Pooled", "method": "area-logistic", "over_time": "pooled"},
]


def rising(slopes):
    """Each area's log odds rise by its slope in every year."""
    rng = np.random.default_rng(0)
    rows = panel_table(rng, len(slopes), 4, 400)
    area = pd.factorize(rows["area"])[0]
    rate = expit(rng.normal(-0.5, 0.4, len(slopes))[area] + (rows["year"] - 2015) * slopes[area])
    rows["estimate"] = rng.binomial(400, rate) / 400
    return run(table_analysis(rows, models=MODELS, compare={})).outcomes[0]


@pytest.fixture(scope="module")
def alike():
    return rising(np.full(30, 0.15))


@pytest.fixture(scope="module")
def unlike():
    return rising(np.linspace(-0.2, 0.3, 30))


def findings_of(outcome, model):
    return trend_findings(replace(outcome, analysis=outcome.analysis.revised(publish=model)))


def mapped(outcome, model, pair=PAIR, style=None):
    (layer,) = colored([change_layer(outcome.trend(model), pair)], style or Style())
    map_data = MapData()
    content = map_data.layer(outcome, outcome.latest, View(model, "change", pair=pair), layer)
    return layer, content, map_data.parts[content["estimateSet"]]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["Logistic", "REML", "Pooled"])
def test_a_shared_trend_is_one_finding_and_one_color(alike, model):
    layer, content, estimate_set = mapped(alike, model)
    assert SHARED_TREND in content["finding"] and "clearly" not in content["finding"]
    assert not set(estimate_set["verdict"]) & set("+-")
    assert len(content["palette"]) == len(set(content["detail"]["values"])) == 1
    assert findings_of(alike, model)[1] == SHARED_TREND
    view, frame = View(model, "change", pair=PAIR), map_frame(alike.latest.study)
    assert b"The trend is shared" in picture(alike.latest, [view], [layer], frame, "svg")


@pytest.mark.slow
def test_a_model_whose_areas_turn_out_to_change_alike_says_so_to_one_decimal(example):
    obesity = outcome_of(example("profile"), "Obesity")
    rise = obesity.trend("Rao-Yu").change((2018, 2023)).table["estimate"]
    _, content, _ = mapped(obesity, "Rao-Yu", (2018, 2023))
    assert [entry[0] for entry in content["legend"]] == [f"{100 * rise.mean():.1f} pts"]
    assert obesity.nouns.named(SHARED_TREND) in content["finding"]


@pytest.mark.slow
def test_the_users_own_breaks_are_kept_under_a_shared_trend(alike):
    middle = alike.trend("Logistic").change(PAIR).table["estimate"].median()
    assert (
        len(mapped(alike, "Logistic", style=Style("custom", breaks=(middle,)))[1]["palette"]) == 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["Direct", "Logistic", "REML"])
def test_areas_that_change_differently_keep_their_own_verdicts(unlike, model):
    _, content, estimate_set = mapped(unlike, model)
    rose, fell = (estimate_set["verdict"].count(sign) for sign in "+-")
    assert rose > 5 and fell > 2 and "+" not in estimate_set["verdict"][:10]
    counts = f"{rose} clearly rose and {fell} clearly fell"
    assert counts in content["finding"] and counts in findings_of(unlike, model)[1]


@pytest.mark.slow
def test_one_area_that_goes_its_own_way_is_not_hidden_in_a_shared_trend():
    results = rising(np.append(np.full(29, 0.1), -0.5))
    assert mapped(results, "Logistic")[2]["verdict"][-1] == "-"


@pytest.mark.slow
def test_direct_estimates_never_share_a_trend_and_pooled_years_always_do(alike, unlike):
    assert not alike.trend("Direct").is_shared(PAIR) and unlike.trend("Pooled").is_shared(PAIR)
    assert set(alike.changes.query("model == 'Pooled'")["note"]) == {
        "it rests on a model in which all areas change alike"
    }


@pytest.mark.slow
def test_a_blend_shares_a_trend_only_if_its_areas_changes_do(alike, unlike):
    weights = {"Logistic": 0.8, "Pooled": 0.2}
    blends = [
        replace(each, holdout=replace(each.holdout, blend=weights)) for each in (alike, unlike)
    ]
    assert [each.trend(BLEND).is_shared(PAIR) for each in blends] == [True, False]
