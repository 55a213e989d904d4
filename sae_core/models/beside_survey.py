"""A fit's estimates beside the survey's direct ones, in the survey's own areas or domains."""

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.models.estimates import VALUE_COLUMNS, summarize
from sae_core.models.fit import Fit
from sae_core.runtime.caching import Cache
from sae_core.study.sample import reportable
from sae_core.study.small_populations import sampling_fractions
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study

_DIRECT = {
    "estimate": "direct",
    "variance": "direct_variance",
    "lower": "direct_lower",
    "upper": "direct_upper",
}
_SIDES: Cache[bool, pd.DataFrame] = Cache("direct estimates to set beside a fit's")


def _averaged(shares: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Rows by columns, averaged by `shares` over the rows that have values."""
    known = np.isfinite(values[:, 0])
    with np.errstate(invalid="ignore"):
        return (shares[:, known] @ values[known]) / (shares @ known)[:, None]


def at_survey_areas(study: Study, fit: Fit) -> np.ndarray:
    """For each direct estimate, the fit's estimate and then its draws."""
    surveyed = np.unique((shares := study.survey_area_shares).indices)
    return _averaged(shares[:, surveyed], fit.areas.only(surveyed).stacked)


def _at_direct(study: Study, fit: Fit) -> pd.DataFrame:
    """The fit's values, row for row with the direct estimates."""
    if study.link.is_identity:
        return fit.areas.table.iloc[study.area_of_direct].set_axis(study.sample.direct.index)
    values = at_survey_areas(study, fit)
    return summarize(values[:, 1:], values[:, 0]).set_axis(study.sample.direct.index)


def steady_precision(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """For each direct estimate, a smoothed sampling variance and effective size."""
    rows = with_smoothed_variances(study).sample.direct.reindex(study.sample.direct.index)
    size = rows["smoothed_size"].to_numpy()
    rows = rows.assign(estimate=study.sample.direct["estimate"])
    variance = study.family.steady_variances(rows, study.sample.variance_given)
    return variance * np.maximum(1 - sampling_fractions(study), 1e-6), size


def survey_multiples(study: Study, fit: Fit) -> pd.Series:
    """By sampled area: how many times its sample a direct estimate would need to be as precise."""
    if fit.design_based or not study.link.is_identity:
        return pd.Series(dtype=float)
    model = _at_direct(study, fit)
    variance, size = steady_precision(study)
    fraction = sampling_fractions(study)
    if study.family.has_variance_function:
        variance = study.family.variance(model["estimate"]) / size * (1 - fraction)
    # A larger sample gains the faster for using up a small population.
    ratio = (variance / model["se"].where(model["se"] > 0) ** 2)[fraction < 1]
    return (ratio / (1 + (ratio - 1) * fraction[fraction < 1])).dropna()


def gain_in_words(study: Study, fit: Fit) -> str:
    multiples = survey_multiples(study, fit)
    if multiples.empty or fit.problems:
        return ""
    noun, multiple = study.frame.nouns.one, times(multiples.median())
    if study.family.is_of_events:
        return f"For a typical {noun}, the model is like having {multiple} the events."
    return f"For a typical surveyed {noun}, the model is like a survey {multiple} as large."


def times(multiple: float) -> str:
    return f"{float(f'{multiple:.2g}'):,g} times"


def predicted(study: Study, fit: Fit) -> np.ndarray:
    """For each of the finest direct estimates. Without domains, each has its area's value."""
    values = fit.estimates[["estimate"]].to_numpy()
    by_domain = values[study.frame.area_of_domain] if fit.domains is None else values
    return _averaged(study.observed_shares, by_domain)[:, 0]


def beside_direct(study: Study, fit: Fit, by_domain: bool = False) -> pd.DataFrame:
    """A row per sampled, estimated unit: ``name``, ``n``, its values and the direct ones."""
    by_domain = by_domain and fit.domains is not None and study.link.is_identity
    model = fit.estimates if by_domain else _at_direct(study, fit)
    direct = _SIDES.get(study, by_domain, lambda: _survey_side(study, by_domain))
    table = direct.assign(**{name: model[name] for name in VALUE_COLUMNS})
    return table[table["direct"].notna() & table["estimate"].notna()]


def _survey_side(study: Study, by_domain: bool) -> pd.DataFrame:
    direct = study.domains if by_domain else study.sample.direct
    table = reportable(direct)[list(_DIRECT)].rename(columns=_DIRECT)
    return table.assign(
        name=study.frame.domain_labels if by_domain else study.survey_area_labels.to_numpy(),
        n=direct["n"].fillna(direct["effective_size"]),
        size=direct["smoothed_size"],
    )
