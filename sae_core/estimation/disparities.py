"""Groups' rates with their gaps and ratios to a reference group, and the release of those."""

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.estimation.blocks import Total
from sae_core.estimation.complementary import Tabulation, cost_of, to_hide
from sae_core.estimation.release import Release
from sae_core.estimation.standards import GIVES_AWAY
from sae_core.families.family import Family
from sae_core.families.reliability import SUPPRESSED, followed_by, row_notes
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, summarize
from sae_core.models.fit import Fit
from sae_core.models.gaps.model import GroupRates
from sae_core.study.events import OBSERVED
from sae_core.study.sample import reportable
from sae_core.survey.gaps import gaps_from_intervals

GAPS = [f"{kind}{end}" for kind in ("difference", "ratio") for end in ("", "_lower", "_upper")]
BORROWED = "the gap is mostly borrowed from"
_OF_DESIGN = ["effective_size", "df", "clusters"]
_NOBODY = 0.5  # people; a share of the margins that comes to fewer is their rounding


def borrowed_from(family: Family) -> str:
    return "all the areas" if family.is_of_events else "the whole survey"


def of_design(direct: pd.DataFrame, reference: int) -> pd.DataFrame:
    """From a direct estimate for each group, with its ``correlation`` with the reference's."""
    direct = reportable(direct.reset_index(drop=True))
    rows = direct.assign(se=np.sqrt(direct["variance"]))[[*VALUE_COLUMNS, *_OF_DESIGN, "n"]]
    rows = rows.join(gaps_from_intervals(direct, reference))
    return rows.assign(
        reason=direct["gap"],
        fewest=direct.get("fewest"),
        unweighted=direct.get("unweighted", np.nan),
        borrowed=False,
        direct=True,
    )


def of_model(rates: GroupRates, people: np.ndarray, reference: int) -> pd.DataFrame:
    """A row for each place and group, place by place. `people` are places by groups."""
    is_empty = people < _NOBODY
    values = np.where(is_empty[..., None], np.nan, rates.values)

    def summary(stacked: np.ndarray) -> pd.DataFrame:
        flat = stacked.reshape(-1, stacked.shape[2])
        return summarize(flat[:, 1:], flat[:, 0])

    rows, other = summary(values), values[:, [reference]]
    are_positive = values.min(axis=2, keepdims=True) > 0
    ratios = np.full(values.shape, np.nan)
    np.divide(values, other, out=ratios, where=are_positive & are_positive[:, [reference]])
    for kind, gaps in (("difference", values - other), ("ratio", ratios)):
        ends = summary(gaps)[["estimate", "lower", "upper"]]
        rows[[kind, f"{kind}_lower", f"{kind}_upper"]] = ends
    is_borrowed = rates.local_share < 0.5
    is_borrowed[:, reference] = False
    why = np.where(is_empty.ravel(), "no population", "the place has no estimate")
    return rows.assign(
        reason=np.where(rows["estimate"].isna(), why, ""),
        borrowed=is_borrowed.ravel() & rows["difference"].notna(),
        direct=False,
    )


def released(
    release: Release,
    fit: Fit,
    rows: pd.DataFrame,
    barred: np.ndarray,
    protected: np.ndarray | bool = False,
) -> pd.DataFrame:
    """Flagged and with a ``note``. A gap is hidden along with either of its sides.

    `rows` are all `of_design` or all `of_model`, and say which ``is_reference``.
    """
    is_direct, nothing = bool(rows["direct"].all()), np.zeros((len(rows), 1))
    direct, observed = rows if is_direct else None, None
    if release.study.family.is_of_events:
        observed = rows[["fewest", "n"]].assign(**dict.fromkeys(OBSERVED, np.nan))
    elif is_direct and "unweighted" not in rows:
        direct = rows.assign(unweighted=np.nan)
    total = Total(Estimates(rows[[*VALUE_COLUMNS, "reason"]], nothing, nothing), direct, barred)
    table = release.flagged(None if is_direct else fit, total._replace(observed=observed)).table
    further = protected & table["estimate"].notna()
    table.loc[further, VALUE_COLUMNS] = np.nan
    table.loc[further, ["reliability", "reliability_reason"]] = SUPPRESSED, GIVES_AWAY
    is_hidden = table["reliability"] == SUPPRESSED
    lacks_gap = is_hidden | (is_hidden & rows["is_reference"]).groupby(rows["place"]).transform(
        "any"
    )
    is_borrowed, notes = rows["borrowed"] & ~lacks_gap, row_notes(table)
    borrowed = followed_by(notes, f"{BORROWED} {borrowed_from(release.study.family)}")
    return rows.assign(
        **table[[*VALUE_COLUMNS, "reliability"]],
        **rows[GAPS].mask(lacks_gap, axis=0),
        borrowed=is_borrowed,
        note=notes.mask(is_borrowed, borrowed),
    )


def with_complements(
    rows: pd.DataFrame, places: sparse.csr_array, known: sparse.csr_array
) -> np.ndarray:
    """Which of these `released` rows to hide, so that none can be worked out.

    They are a row for each group in each of the `places`, which are sums of areas. The `known` sums
    are over each area's groups in turn. Rows may say whether they ``can_fall`` and ``can_rise``.
    """
    groups, is_hidden = len(rows) // places.shape[0], rows["reliability"] == SUPPRESSED
    if not is_hidden.any():
        return is_hidden.to_numpy()

    def then_known(values: pd.Series | np.ndarray | bool, filler: float) -> np.ndarray:
        own = np.broadcast_to(values, len(rows))
        return np.append(own, np.full(known.shape[0], filler, own.dtype))

    sums = sparse.csr_array(sparse.vstack([sparse.kron(places, sparse.eye_array(groups)), known]))
    sums.eliminate_zeros()
    is_absent = rows["estimate"].isna() & ~is_hidden
    is_empty = then_known(is_absent, False) @ sums > 0
    figures = Tabulation(
        sums,
        then_known(is_hidden, False),
        then_known(is_absent, False),
        then_known(rows.get("can_fall", True), False),
        then_known(rows.get("can_rise", True), False),
        then_known(cost_of(rows["population"].to_numpy(float)), 1),
        ~is_empty[:, None],
        ~is_empty[:, None],
        np.arange(places.shape[1]).repeat(groups),
    )
    return to_hide(figures)[: len(rows)]
