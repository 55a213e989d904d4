"""The sentence on which covariates mattered."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulation import analysis_of
from sae_core import run
from sae_core.publishing.report.explanations import importance


def verdict(points):
    """Of 300 areas whose rates move by so many points for a standard deviation of each column."""
    rng = np.random.default_rng(0)
    raw = rng.normal(size=(300, 4))
    *columns, own = np.linalg.qr(raw - raw.mean(axis=0))[0].T * np.sqrt(300)
    areas = pd.DataFrame(dict(zip(("aa", "bb", "cc"), columns, strict=True)))
    rate = 0.4 + areas @ np.array(points) / 100 + 0.03 * own
    model = {"method": "fay-herriot", "scale": "identity", "covariates": list(areas)}
    analysis = analysis_of(
        {"d": areas.assign(area=[f"a{i}" for i in areas.index], p=rate, se=0.01)},
        direct={"file": "d", "area": "area", "estimate": "p", "se": "se"},
        areas={"file": "d", "id": "area"},
        models=[model],
    )
    return importance(run(analysis).outcomes[0].published).verdict.lower()


@pytest.mark.parametrize(
    ("points", "said", "unsaid"),
    [
        ((4, 0.3, 0), ["the one that counts most", "aa (+4.0 points)"], ["bb", "cc"]),
        ((0, -2, 4), ["those that count most", "cc (+4.0 points), bb (-2.0 points)"], ["aa"]),
        ((0.1, 0, 0), ["hardly move"], ["aa", "bb", "cc"]),
    ],
)
def test_only_covariates_that_move_the_estimates_are_named(points, said, unsaid):
    words = verdict(points)
    assert [each for each in said if each not in words] == [], words
    assert [each for each in unsaid if each in words] == [], words
