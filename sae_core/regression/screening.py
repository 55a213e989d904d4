"""A first look at candidate covariates: association, collinearity and missing values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sae_core.caching import Cache
from sae_core.inference.engines.fay_herriot import estimate_variance
from sae_core.regression.design import Terms, area_design
from sae_core.regression.selection import Selection, backward, weighted_fitter
from sae_core.study.study import Study
from sae_core.survey.sampling_variance import stabilised_response

_MOST_SUGGESTED = 6
_AREAS_EACH = 8
_SELECTIONS: Cache[Terms, Selection] = Cache("selections", most=1)


def numeric_covariates(study: Study) -> pd.DataFrame:
    numeric = study.covariates.select_dtypes("number")
    return numeric.loc[:, numeric.nunique() > 1]


def at_survey_areas(study: Study, values: pd.DataFrame) -> pd.DataFrame:
    """Columns known for the areas, averaged to the survey's own areas."""
    shares = study.survey_area_shares
    with np.errstate(invalid="ignore"):
        means = (shares @ values.fillna(0).to_numpy(float)) / (
            shares @ values.notna().to_numpy(float)
        )
    return pd.DataFrame(means, study.direct.index, values.columns)


@dataclass(frozen=True)
class _Evidence:
    y: np.ndarray
    weight: np.ndarray
    signal: float
    """The part of the direct estimates' weighted variance that is not sampling error."""


def _evidence(study: Study) -> _Evidence:
    data = stabilised_response(study.direct, np.ones((len(study.direct), 1)), study.is_proportion)
    variance = estimate_variance(data) if len(data.y) > 1 else 0.0
    weight = 1 / (variance + 1 / data.precision)
    return _Evidence(data.y, weight, float(variance * weight.mean()))


def associations(study: Study, log: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row per numeric covariate, strongest first.

    ``correlation`` is with the areas' true rates: that with the direct estimates, weighted by
    their precision, scaled up by how much their sampling error dilutes it.
    """
    own = logged(numeric_covariates(study), log)
    x, evidence = at_survey_areas(study, own).to_numpy(), _evidence(study)
    weight = evidence.weight[:, None] * np.isfinite(x)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (weight * values).sum(axis=0) / weight.sum(axis=0)

    with np.errstate(invalid="ignore", divide="ignore"):
        dx, dy = centred(np.nan_to_num(x)), centred(evidence.y[:, None])
        raw = (weight * dx * dy).sum(axis=0) / np.sqrt(
            (weight * dx**2).sum(axis=0) * (weight * dy**2).sum(axis=0)
        )
        df = np.isfinite(x).sum(axis=0) - 2
        p_value = 2 * special.stdtr(df, -np.abs(raw) * np.sqrt(df / np.maximum(1 - raw**2, 1e-15)))
    correlation = np.clip(raw / np.sqrt(max(evidence.signal, 0.25)), -1, 1)
    table = pd.DataFrame(
        {
            "correlation": correlation,
            "p_value": p_value,
            "missing": own.isna().sum(),
            "skewness": own.skew(),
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
    rows, observed = study.direct[design.usable], design.observed[design.usable]
    return backward(
        design, weighted_fitter(stabilised_response(rows, observed, study.is_proportion))
    )


def usable_pool(study: Study) -> list[str]:
    """The strongest nearly complete covariates, as many as the sample bears, none collinear."""
    ranked = associations(study).dropna(subset="p_value")
    ranked = ranked[ranked["missing"] <= 0.05 * len(study.areas)]
    x = (
        at_survey_areas(study, study.covariates[ranked.index])
        .dropna()
        .iloc[:, : max(1, len(study.direct) // 3)]
    )
    x = x.loc[:, x.std() > 0]
    novelty = np.diag(np.linalg.qr(((x - x.mean()) / x.std()).to_numpy()).R) ** 2 / max(len(x), 1)
    return [str(name) for name, new in zip(x, novelty, strict=False) if new > 0.01]


def suggested_covariates(
    study: Study, include: tuple[str, ...] = (), exclude: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Those in `include`; then forward selection by BIC among nearly complete covariates, up to
    one for every eight sampled areas."""
    own = numeric_covariates(study).drop(columns=list(exclude), errors="ignore")
    people = study.areas["population"]
    lacking = own[people != 0].isna()
    complete_enough = (lacking.mean() <= 0.02) & (
        people[people != 0].fillna(0) @ lacking <= 0.02 * people.sum()
    )
    x = at_survey_areas(study, own.loc[:, complete_enough | own.columns.isin(include)])
    complete = x.notna().all(axis=1).to_numpy()
    x = x[complete].loc[:, lambda found: found.std() > 0]
    if complete.sum() < _AREAS_EACH or x.empty:
        return include
    evidence = _evidence(study)
    root = np.sqrt(evidence.weight[complete])
    y, pool = root * evidence.y[complete], root[:, None] * ((x - x.mean()) / x.std()).to_numpy()
    original, direction = (pool**2).sum(axis=0), root
    chosen, forced = list(include), [x.columns.get_loc(name) for name in include if name in x]
    while forced or len(chosen) < min(_MOST_SUGGESTED, len(y) // _AREAS_EACH):
        direction = direction / max(np.linalg.norm(direction), 1e-300)
        y, pool = y - direction * (direction @ y), pool - np.outer(direction, direction @ pool)
        if forced:
            direction = pool[:, forced.pop()]
            continue
        left = (pool**2).sum(axis=0)
        gain = np.where(left > 0.1 * original, (y @ pool) ** 2 / np.maximum(left, 1e-300), 0.0)
        best = int(gain.argmax())
        if gain[best] <= (y @ y) * (1 - len(y) ** (-1 / len(y))):
            break
        chosen.append(str(x.columns[best]))
        direction = pool[:, best]
    return tuple(chosen)
