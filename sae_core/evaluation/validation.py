"""How well a fit agrees with other estimates: the survey's direct ones, and those from outside."""

import numpy as np
import pandas as pd
from scipy.special import betainc

from sae_core.estimation.release import Release
from sae_core.models.estimates import VALUE_COLUMNS
from sae_core.models.fit import Fit


def beside_external(release: Release, fit: Fit) -> pd.DataFrame:
    """``name``, ``estimate`` and ``external`` for the areas that have both."""
    study = release.study
    assert study.validation is not None
    table = (
        release.areas(fit)
        .table.set_index("area")[VALUE_COLUMNS]
        .assign(name=study.frame.area_labels)
    )
    return table.assign(external=study.validation).dropna(subset=["estimate", "external"])


def agreement(model: pd.Series, other: pd.Series) -> dict[str, float]:
    """Correlations, errors, quartiles, and how many of the other's upper half the model's has."""
    varies = model.nunique() > 1 and other.nunique() > 1
    high = other > other.median()
    measures = {
        "areas": len(model),
        "pearson": model.corr(other) if varies else np.nan,
        "spearman": model.rank().corr(other.rank()) if varies else np.nan,
        "mse": ((model - other) ** 2).mean(),
        "mad": (model - other).abs().mean(),
        "agree_above_median": (model > model.median())[high].mean(),
    }
    for side, values in (("model", model), ("other", other)):
        quartiles = values.quantile([0, 0.25, 0.5, 0.75, 1])
        measures |= dict(
            zip(
                (f"{side}_{q}" for q in ("min", "q1", "median", "q3", "max")),
                quartiles,
                strict=True,
            )
        )
    correlations = {name: measures[name] for name in ("pearson", "spearman")}
    return measures | {f"{name}_p": _p_value(r, len(model)) for name, r in correlations.items()}


def _p_value(correlation: float, count: int) -> float:
    """Two-sided, by Student's t."""
    return (
        float(betainc((count - 2) / 2, 0.5, np.maximum(1 - correlation**2, 0)))
        if count > 2
        else np.nan
    )


def validation_table(release: Release, fits: tuple[Fit, ...]) -> pd.DataFrame:
    study, rows = release.study, []
    for fit in fits:
        pairs = release.beside_survey(fit)
        rows.append(
            {
                "model": fit.name,
                "against": "survey",
                **agreement(pairs["estimate"], pairs["direct"]),
            }
        )
        if study.validation is not None:
            pairs = beside_external(release, fit)
            rows.append(
                {
                    "model": fit.name,
                    "against": "external",
                    **agreement(pairs["estimate"], pairs["external"]),
                }
            )
    return pd.DataFrame(rows)
