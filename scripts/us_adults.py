"""County adults by age and sex. No source has them, so they are pieced together from four."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

_FIRST_AGES = np.array([0, 18, *range(20, 90, 5)])
"""Children, and then the adults' bands."""
_WIDTHS = np.diff(_FIRST_AGES, append=95)
_BROAD = np.searchsorted([18, 25, 65], _FIRST_AGES, "right")
_MIDDLE = (_BROAD == 2) * (_FIRST_AGES - 42.5) / 20
_MALE_IN_INSTITUTIONS = 0.9  # of prisons and barracks
_IN_ORDINARY_QUARTERS = 0.015  # of all people, in nursing homes and the like


def block_people(file: Path) -> pd.DataFrame:
    """By ``tract`` and ``district``. The least step between its blocks' shares is one person."""
    blocks = pd.read_csv(file, dtype={"cd_geoid": int, "block_geoid": int})
    blocks = blocks[blocks["probability"] > 0]
    one_person = blocks.groupby("cd_geoid")["probability"].transform(
        lambda shares: np.diff(np.unique(shares.round(12)), prepend=0).min()
    )
    people = (blocks["probability"] / one_person).round()
    sums = people.groupby([blocks["block_geoid"] // 10**4, blocks["cd_geoid"]]).sum()
    parts = sums.rename_axis(["tract", "district"]).reset_index(name="people")
    return parts.assign(tract=parts["tract"].astype(str).str.zfill(11))


def district_mixes(file: Path) -> pd.DataFrame:
    """The share of each congressional district's people in each band: men's, then women's."""
    header, *rows = json.loads(file.read_text("utf-8"))
    acs = pd.DataFrame(rows, columns=header)
    number = pd.to_numeric(acs["congressional district"], errors="coerce")
    acs = acs.set_index(100 * acs["state"].astype(int) + number)
    parts = []
    for sex in ("C03", "C05"):
        count = acs[[f"S0101_{sex}_{line:03}E" for line in range(2, 23)]].astype(float).to_numpy()
        children, to_19, aged_15_to_17 = count[:, 20], count[:, 3], count[:, 19]
        parts += [children, to_19 - aged_15_to_17, count[:, 4:18]]
    mixes = pd.DataFrame(np.column_stack(parts), acs.index).loc[acs.index.notna()]
    return mixes.div(mixes.sum(axis=1), axis=0)


def _raked(people: np.ndarray, broad: np.ndarray) -> np.ndarray:
    totals = people.sum(axis=1) @ np.eye(broad.shape[1])[_BROAD]
    return people * np.where(np.isnan(broad), 1, broad / totals)[:, None, _BROAD]


def _tilted(people: np.ndarray, broad: np.ndarray, median_age: np.ndarray) -> np.ndarray:
    """Older or younger between 25 and 64, until half the people are under the median age."""
    younger = np.clip((median_age[:, None] - _FIRST_AGES) / _WIDTHS, 0, 1)
    tilts = np.linspace(-0.6, 0.6, 121)
    tried = np.array([_raked(people * np.exp(tilt * _MIDDLE), broad) for tilt in tilts])
    below = (tried.sum(axis=2) * younger).sum(axis=2) / tried.sum(axis=(2, 3))
    # Near 25 or 65 the median says little of the ages between, so a large tilt has to earn more.
    miss = np.nan_to_num(below - 0.5) ** 2 + (0.025 * tilts[:, None]) ** 2
    return tried[miss.argmin(axis=0), np.arange(len(people))]


def adults_by_age_and_sex(
    parts: pd.DataFrame, mixes: pd.DataFrame, table: pd.DataFrame
) -> pd.DataFrame:
    """`parts` has ``people`` by ``county`` and ``district``; `table` the counties' covariates."""
    weighted = mixes.loc[parts["district"]].set_axis(parts.index).mul(parts["people"], axis=0)
    sums = weighted.groupby(parts["county"]).sum().reindex(table.index)
    # Puerto Rico is one district, and has no blocks.
    start = sums.fillna(mixes.loc[7298]).to_numpy().reshape(len(table), 2, -1)
    children, young, old = (
        table[f"{name}_percent"].to_numpy() / 100
        for name in ("under_18", "age_18_24", "age_65_plus")
    )
    of_adults = np.column_stack([young, 1 - young - old, old]) * (1 - children[:, None])
    people = start / start.sum(axis=(1, 2), keepdims=True)
    people = _tilted(people, np.c_[children, of_adults], table["median_age"].to_numpy())
    quarters = (table["group_quarters_percent"] - table["in_college_percent"] / 2).fillna(0) / 100
    confined = np.clip(quarters.to_numpy() - _IN_ORDINARY_QUARTERS, 0, 1)[:, None]
    working = (_FIRST_AGES >= 18) * np.clip((65 - _FIRST_AGES) / 25, 0, 1)
    both = people.sum(axis=1)
    share = np.minimum(confined * working / (both * working).sum(axis=1, keepdims=True), 1)
    male = _MALE_IN_INSTITUTIONS * share + 0.495 * (1 - share)
    male = np.where(working > 0, male, people[:, 0] / np.maximum(both, 1e-12))
    adults = np.hstack([(both * (1 - male))[:, 1:], (both * male)[:, 1:]])
    adults *= (table["adults"].to_numpy() / adults.sum(axis=1))[:, None]
    names = [f"{sex} {age}" for sex in ("Female", "Male") for age in _FIRST_AGES[1:]]
    return pd.DataFrame(adults, table.index, names)
