"""Whether a model that leaves out the survey's weights could afford to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.models.checks.check import Check
from sae_core.models.checks.gate import ERRORS_BEYOND_CHANCE, MATTERS, WEIGHTS_LEFT_OUT
from sae_core.study.study import Study
from sae_core.study.totals import weighting
from sae_core.survey.weight_smoothing import group_means

_FEWEST_CLUSTERS = 30  # for a variance that a normal test can rely on


def unweighted_checks(study: Study, adjusted_for: Sequence[str]) -> list[Check]:
    """A problem if the weights surely go with the outcome, and by enough to matter in total.

    That is tested on ranks, which is far sharper than setting the model against the survey's total.
    """
    if study.sample.survey is None or not study.sample.is_weighted:
        return []
    rows, variables, area = study.sample.respondents(
        *dict.fromkeys((*study.frame.groups, *adjusted_for))
    )
    if rows["cluster"].nunique() < _FEWEST_CLUSTERS:
        return []

    kinds = (*(variable.cat.codes.to_numpy(int) + 1 for _, variable in variables.items()), area)

    def unexplained(column: pd.Series) -> np.ndarray:
        values = column.to_numpy(float)
        for kind in kinds * 5:
            values = values - group_means(values, kind)
        return values

    standing = rows["weight"].groupby(area).rank(pct=True)
    products = unexplained(standing) * unexplained(rows["outcome"].rank(pct=True))
    chance = np.linalg.norm(np.bincount(rows["cluster"], products))
    direct, people = study.sample.direct, np.nan_to_num(weighting(study).people)
    within = rows["weight"] / direct["weight_total"].to_numpy()[area]
    gap = abs((people[area] * within) @ unexplained(rows["outcome"]))
    level = abs(people @ direct["estimate"])
    if abs(products.sum()) <= ERRORS_BEYOND_CHANCE * chance or gap <= MATTERS * level:
        return []
    return [
        Check(
            WEIGHTS_LEFT_OUT,
            "Weights left out",
            "problem",
            "The weights go with the outcome in ways that the model leaves out, which biases it "
            f"by about {gap / max(level, 1e-12):.0%}. Have it use the weights.",
            "An unweighted model is sound only if it has every characteristic that decided who "
            "was sampled.",
        )
    ]
