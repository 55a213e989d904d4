import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.simulation import analysis_of, codes
from sae_core import run
from sae_core.survey.weight_smoothing import smoothed


def survey(rng, areas=60, size=40, tilt=2.0):
    """Cases are sampled at 1 / `tilt` times the rate of others, and weights carry noise besides."""
    truth, area = expit(rng.normal(-1, 0.3, areas)), np.arange(areas * size) // size
    tilt = np.broadcast_to(tilt, areas)[area]
    y = 1.0 * (rng.random(len(area)) < truth[area] / (truth[area] + tilt * (1 - truth[area])))
    return truth, area, y, np.where(y, tilt, 1) * rng.lognormal(0, 0.7, len(area))


def means(weight, y, area):
    found = smoothed(weight, y, area, [], np.arange(len(y)), np.ones(area.max() + 1))
    size = np.bincount(area, found.weight)
    return np.bincount(area, found.weight * y) / size, size, found.common_error


def test_it_removes_the_bias_with_less_noise_and_knows_its_own_errors():
    rows = []
    for seed in range(150):
        truth, area, y, weight = survey(np.random.default_rng(seed))
        estimate, size, common = means(weight, y, area)
        direct = np.bincount(area, weight * y) / np.bincount(area, weight)
        stated = truth * (1 - truth) / size
        total = np.average(estimate - truth, weights=size)
        z = total / np.sqrt(common**2 + stated.mean() / len(truth))
        rows.append(
            [
                total,
                z,
                *(np.mean((each - truth) ** 2) for each in (estimate, direct)),
                stated.mean(),
            ]
        )
    bias, z, squares, direct_squares, stated = np.array(rows).T
    assert abs(bias.mean()) < 0.006
    assert squares.mean() < 0.7 * direct_squares.mean()
    assert squares.mean() == pytest.approx(stated.mean(), rel=0.1)
    assert z.std() == pytest.approx(1, abs=0.2)


def test_differences_that_come_from_an_oversampled_group_are_not_shrunk():
    """Areas differ only in their share of a group with a high rate, sampled four times over."""
    rng, area = np.random.default_rng(0), np.arange(200_000) // 100
    share = rng.uniform(0.25, 0.75, 2000)
    is_high = rng.random(len(area)) < (4 * share / (1 + 3 * share))[area]
    y, truth = 1.0 * (rng.random(len(area)) < 0.1 + 0.3 * is_high), 0.1 + 0.3 * share
    estimate, size, _ = means(np.where(is_high, 1.0, 4.0), y, area)
    assert np.polyfit(truth, estimate, 1)[0] == pytest.approx(1, abs=0.07)
    assert np.mean((estimate - truth) ** 2 * size / (truth * (1 - truth))) == pytest.approx(1, 0.1)


def test_one_large_area_with_a_design_of_its_own_keeps_its_weights():
    truth, area, y, weight = survey(np.random.default_rng(0), 30, 2000, [3.0] + [1.0] * 29)
    assert means(weight, y, area)[0][0] == pytest.approx(truth[0], abs=0.03)


def test_weights_that_only_follow_the_models_own_categories_cost_nothing():
    rng = np.random.default_rng(0)
    kind, area = rng.integers(0, 3, 900), np.arange(900) // 30
    y, weight = 1.0 * (rng.random(900) < 0.2 + 0.2 * kind), 3.0**kind * (1 + area)
    found = smoothed(weight, y, area, [kind], np.arange(900), np.ones(30))
    assert found.weight == pytest.approx(1, abs=0.01)


def test_the_total_is_as_uncertain_as_the_surveys_own():
    _, area, y, weight = survey(np.random.default_rng(1))
    names = codes(60)
    tables = {
        "s": pd.DataFrame({"area": names[area], "y": y, "w": weight}),
        "a": pd.DataFrame({"area": names, "people": 1e5}),
    }
    results = run(
        analysis_of(
            tables,
            survey={"file": "s", "area": "area", "outcome": "y", "weight": "w"},
            areas={"file": "a", "id": "area", "population": "people"},
        )
    )
    direct, model = results.overall.to_dict("records")
    assert results.analysis.models[1].smooth_weights
    assert model["se"] == pytest.approx(direct["se"], rel=0.15)
    assert model["estimate"] == pytest.approx(direct["estimate"], abs=0.7 * direct["se"])


@pytest.mark.parametrize("spread", [0.0, 0.6, 1.5])
def test_the_sizes_are_honest_however_much_areas_differ_besides_their_mix(spread):
    rng, area = np.random.default_rng(0), np.arange(300_000) // 100
    share, level = rng.uniform(0.25, 0.75, 3000), rng.normal(-0.5, spread, 3000)
    is_high = rng.random(len(area)) < (4 * share / (1 + 3 * share))[area]
    y = 1.0 * (rng.random(len(area)) < expit(level[area] + 0.5 * is_high))
    truth = share * expit(level + 0.5) + (1 - share) * expit(level)
    estimate, size, _ = means(np.where(is_high, 1.0, 4.0), y, area)
    stated = truth * (1 - truth) / size
    assert np.mean((estimate - truth) ** 2) / stated.mean() == pytest.approx(1, abs=0.08)
