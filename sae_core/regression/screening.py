"""A first look at candidate covariates: association, collinearity and missing values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sae_core.inference.engines.fay_herriot import Response, estimate_variance
from sae_core.regression.columns import Terms
from sae_core.regression.design import area_design
from sae_core.regression.selection import Selection, backward, weighted_fitter
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

_SELECTIONS: Cache[Terms, Selection] = Cache("selections", most=1)

_AREAS_TO_SHOW_SIGNAL = 30  # with fewer, the variance between areas is too uncertain to correct by
_MOST_MISSING = 0.05  # share of the areas, which selection would have to leave out
_LEAST_NEW = 0.01  # share of its variance that the stronger ones leave: a VIF of 100


def numeric_covariates(study: Study) -> pd.DataFrame:
    numeric = study.frame.covariates.select_dtypes("number")
    return numeric.loc[:, numeric.nunique() > 1]


def at_survey_areas(study: Study, values: pd.DataFrame) -> pd.DataFrame:
    """Columns known for the areas, averaged to the survey's own areas."""
    shares = study.survey_area_shares
    with np.errstate(invalid="ignore"):
        means = (shares @ values.fillna(0).to_numpy(float)) / (
            shares @ values.notna().to_numpy(float)
        )
    return pd.DataFrame(means, study.sample.direct.index, values.columns)


@dataclass(frozen=True)
class _Evidence:
    y: np.ndarray
    weight: np.ndarray
    signal: float
    """The part of the direct estimates' weighted variance that is not sampling error."""


def _evidence(study: Study) -> _Evidence:
    data = Response(
        *study.family.stabilized(study.sample.direct), np.ones((len(study.sample.direct), 1))
    )
    variance = estimate_variance(data) if len(data.y) > 1 else 0.0
    weight = 1 / (variance + 1 / data.precision)
    return _Evidence(data.y, weight, float(variance * weight.mean()))


def associations(study: Study, log: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row per numeric covariate, strongest first.

    ``correlation`` is with the areas' true rates: that with the direct estimates, weighted by
    their precision, scaled up by how much their sampling error dilutes it, given enough areas.
    """
    covariates = logged(numeric_covariates(study), log)
    x, evidence = at_survey_areas(study, covariates).to_numpy(), _evidence(study)
    weight = evidence.weight[:, None] * np.isfinite(x)

    def centered(values: np.ndarray) -> np.ndarray:
        return values - (weight * values).sum(axis=0) / weight.sum(axis=0)

    with np.errstate(invalid="ignore", divide="ignore"):
        dx, dy = centered(np.nan_to_num(x)), centered(evidence.y[:, None])
        raw = (weight * dx * dy).sum(axis=0) / np.sqrt(
            (weight * dx**2).sum(axis=0) * (weight * dy**2).sum(axis=0)
        )
        df = np.isfinite(x).sum(axis=0) - 2
        p_value = 2 * special.stdtr(df, -np.abs(raw) * np.sqrt(df / np.maximum(1 - raw**2, 1e-15)))
    signal = max(evidence.signal, 0.25) if len(x) >= _AREAS_TO_SHOW_SIGNAL else 1.0
    correlation = np.clip(raw / np.sqrt(signal), -1, 1)
    table = pd.DataFrame(
        {
            "correlation": correlation,
            "p_value": p_value,
            "missing": covariates.isna().sum(),
            "skewness": covariates.skew(),
        }
    )
    return table.sort_values("p_value", kind="stable")


def logged(values: pd.DataFrame, log: tuple[str, ...]) -> pd.DataFrame:
    return values.assign(
        **{name: np.log(values[name].where(values[name] > 0)) for name in log if name in values}
    )


def variance_inflation(values: pd.DataFrame) -> pd.Series:
    """Each column's VIF among the others, on complete rows."""
    correlation = np.nan_to_num(values.dropna().corr().to_numpy())
    inverse = np.linalg.inv(correlation + 1e-9 * np.eye(len(correlation)))
    return pd.Series(np.diag(inverse), values.columns)


def select_covariates(study: Study, terms: Terms) -> Selection:
    """The latest selection is remembered, since a page asks again at every click."""
    return _SELECTIONS.get(study, terms, lambda: _selected(study, terms))


def _selected(study: Study, terms: Terms) -> Selection:
    design = area_design(study, terms)
    rows, observed = study.sample.direct[design.usable], design.observed[design.usable]
    return backward(design, weighted_fitter(Response(*study.family.stabilized(rows), observed)))


def usable_pool(study: Study) -> list[str]:
    """The strongest nearly complete covariates, as many as the sample bears, none collinear."""
    ranked = associations(study).dropna(subset="p_value")
    ranked = ranked[ranked["missing"] <= _MOST_MISSING * study.frame.size]
    x = (
        at_survey_areas(study, study.frame.covariates[ranked.index])
        .dropna()
        .iloc[:, : max(1, len(study.sample.direct) // 3)]
    )
    x = x.loc[:, x.std() > 0]
    novelty = np.diag(np.linalg.qr(((x - x.mean()) / x.std()).to_numpy()).R) ** 2 / max(len(x), 1)
    return [str(name) for name, new in zip(x, novelty, strict=False) if new > _LEAST_NEW]
