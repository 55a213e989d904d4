"""A fit beside other estimates: the survey's direct ones, and those from outside."""

import numpy as np
import pandas as pd

from sae_core.models.estimates import VALUE_COLUMNS, summarise
from sae_core.models.fit import Fit
from sae_core.study.study import Study

_DIRECT = {
    "estimate": "direct",
    "variance": "direct_variance",
    "lower": "direct_lower",
    "upper": "direct_upper",
}


def survey_area_values(study: Study, values: np.ndarray) -> np.ndarray:
    """Areas by columns, averaged to the survey's own areas over the areas that have values."""
    known = np.isfinite(values[:, 0])
    shares = study.survey_area_shares
    with np.errstate(invalid="ignore"):
        return (shares[:, known] @ values[known]) / (shares @ known)[:, None]


def beside_direct(study: Study, fit: Fit, by_domain: bool = False) -> pd.DataFrame:
    """A row per sampled, estimated unit: ``name``, ``n``, its values and the direct ones."""
    if by_domain and fit.domains is not None:
        direct, model, names = study.domains, fit.domains.table, study.domain_labels
    elif study.crosswalk is None:
        direct, names = study.direct, study.area_labels.loc[study.direct.index]
        model = fit.areas.table.set_index("area").loc[direct.index]
    else:
        direct, names = study.direct, study.direct.index
        values = survey_area_values(
            study, np.column_stack([fit.areas.table["estimate"], fit.areas.draws])
        )
        model = summarise(values[:, 1:], values[:, 0]).set_axis(direct.index)
    table = direct[list(_DIRECT)].rename(columns=_DIRECT).join(model[VALUE_COLUMNS])
    table = table.assign(
        name=names, n=direct["n"].fillna(direct["effective_size"]), size=direct["smoothed_size"]
    )
    return table.dropna(subset=["direct", "estimate"])


def beside_external(study: Study, fit: Fit) -> pd.DataFrame:
    """``name``, ``estimate`` and ``external`` for the areas that have both."""
    assert study.validation is not None
    table = fit.areas.table.set_index("area")[VALUE_COLUMNS].assign(name=study.area_labels)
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
    return measures


def validation_table(study: Study, fits: tuple[Fit, ...]) -> pd.DataFrame:
    rows = []
    for fit in fits:
        pairs = beside_direct(study, fit)
        rows.append(
            {
                "model": fit.name,
                "against": "survey",
                **agreement(pairs["estimate"], pairs["direct"]),
            }
        )
        if study.validation is not None:
            pairs = beside_external(study, fit)
            rows.append(
                {
                    "model": fit.name,
                    "against": "external",
                    **agreement(pairs["estimate"], pairs["external"]),
                }
            )
    return pd.DataFrame(rows)
