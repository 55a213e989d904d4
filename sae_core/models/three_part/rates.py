"""Rates under the three-part likelihood, for that method and the two-stage model's second stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.models import area_level
from sae_core.models.area_level import AreaFit
from sae_core.models.fit import posterior_parameter
from sae_core.models.method import Context
from sae_core.study.study import Study

_MEANINGS = {
    "zeta0": "the share of the sample that counts towards an estimate of exactly 0",
    "zeta1": "the share of the sample that counts towards an estimate of exactly 1",
    "lambda1": "the variance's multiplier, like a design effect",
    "lambda2": "the power of the sample size in the variance",
}


@dataclass(frozen=True)
class ThreePart:
    """The sampling distribution of the seen domains' direct estimates, draw by draw."""

    size: np.ndarray
    uses: np.ndarray
    positive: np.ndarray
    zeta_groups: tuple[str, ...]

    def parts(self, rate: np.ndarray, rows: np.ndarray, draws: np.ndarray) -> dict[str, np.ndarray]:
        """P(0), P(1), the Beta part's mean, and its v / (m (1 - m)) before and after bounding."""
        from sae_core.inference.kernels.units import bounded_spread

        zeta0, zeta1, lambda1, lambda2 = (self.positive[:, draws][use] for use in self.uses[rows].T)
        size, p = self.size[rows, None], np.clip(rate.astype(float), 1e-9, 1 - 1e-9)
        a = np.maximum(1 - p ** (zeta1 * (size - 1)), 1e-12)
        b = np.maximum(1 - (1 - p) ** (zeta0 * (size - 1)), 1e-12)
        mass, c = p * a + (1 - p) * b, lambda1 / size**lambda2
        raw = np.clip(1 - (1 - c) * mass / (a * b), -1e6, 1e6)
        return {
            "zero": (1 - p) * (1 - b),
            "one": p * (1 - a),
            "mean": p * a / mass,
            "raw": raw,
            "spread": bounded_spread.py_func(raw, c)[0],
        }

    def simulate(self, parts: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        phi, chance = 1 / parts["spread"] - 1, rng.random(parts["mean"].shape)
        between = rng.beta(parts["mean"] * phi + 1e-12, (1 - parts["mean"]) * phi + 1e-12)
        return np.where(
            chance < parts["zero"], 0.0, np.where(chance > 1 - parts["one"], 1.0, between)
        )


def fit_three_part(
    study: Study,
    context: Context,
    design: np.ndarray,
    seen: np.ndarray,
    zeta_by: Sequence[str],
    variance_prior: tuple[float, float, float],
) -> tuple[AreaFit, ThreePart]:
    from sae_core.inference.kernels.units import THREE_PART

    rows = study.domains[seen]
    group, labels = _zeta_groups(study, rows, zeta_by)
    y = rows["estimate"].to_numpy()
    inside = (y > 0) & (y < 1)
    # Only an effective size, standing in for a missing n, can be below these limits.
    size = np.maximum(
        rows["n"].fillna(rows["effective_size"]).to_numpy(), np.where(inside, 1.5, 1.0)
    )
    safe = np.where(inside, y, 0.5)
    count = len(labels)
    uses = np.column_stack([group, count + group, np.tile([2 * count, 2 * count + 1], (len(y), 1))])
    found, positive = area_level.by_sampler(
        study,
        context,
        design,
        seen,
        family=THREE_PART,
        iterations=500,
        data=np.column_stack([y, size, np.log(safe), np.log1p(-safe), np.log(size)]),
        uses=uses.astype(np.int64),
        positive_prior=_priors(study, rows, count),
        variance_prior=variance_prior,
        **area_level.rough_logits(y, size),
    )
    names = [
        (zeta, f"[{label}]" if label else "") for zeta in ("zeta0", "zeta1") for label in labels
    ]
    parameters = [
        posterior_parameter(name + suffix, draws, _MEANINGS[name])
        for (name, suffix), draws in zip(
            [*names, ("lambda1", ""), ("lambda2", "")], positive, strict=True
        )
    ]
    return replace(found, parameters=found.parameters + parameters), ThreePart(
        size, uses, positive, labels
    )


def _priors(study: Study, rows: pd.DataFrame, zeta_groups: int) -> np.ndarray:
    """Log-normal, about the values that the survey's design implies.

    Where sample sizes are alike, the data cannot tell sampling variance from real differences
    between areas; under vaguer priors the model then mistakes noise for signal.
    """
    design_effect = (rows["n"] / rows["smoothed_size"]).fillna(1.0).median()
    measured = study.survey is not None or study.variance_given
    lambdas = [(np.log(design_effect), 0.2 if measured else 0.4), (0.0, 0.1)]
    return np.array([*[(0.0, 0.4)] * (2 * zeta_groups), *lambdas])


def _zeta_groups(
    study: Study, rows: pd.DataFrame, zeta_by: Sequence[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    if not zeta_by:
        return np.zeros(len(rows), int), ("",)
    groups = rows.groupby([study.group_named(name) for name in zeta_by], observed=True)
    labels = tuple(", ".join(np.atleast_1d(cell)) for cell in groups.size().index)
    return groups.ngroup().to_numpy(), labels
