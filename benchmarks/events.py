"""Simulated deaths in real US counties, with the true rates behind them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sae_core import Analysis
from sae_core.geography import places
from sae_core.population import age_standard

FIVE_YEARS = (*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+")
TEN_YEARS = ("0-14", *(f"{age}-{age + 9}" for age in range(15, 85, 10)), "85+")


class World(NamedTuple):
    rows: pd.DataFrame
    """``county``, ``year``, ``sex``, ``age``, ``population``, ``deaths`` and the true ``rate``."""
    states: list[str]

    def truth(self, *keys: str) -> pd.Series:
        """Age-adjusted, per 100,000."""
        rows = self.rows.assign(expected=self.rows["rate"] * self.rows["population"])
        cells = rows.groupby([*keys, "age"], sort=False)[["expected", "population"]].sum()
        ages = list(self.rows["age"].unique())
        share = pd.Series(age_standard.shares_of(ages), pd.Index(ages, name="age"))
        adds = (1e5 * cells["expected"] / cells["population"]).mul(share, level="age")
        return adds.groupby(list(keys)).sum()

    def analysis(self, hide: bool = False, events: Any = None, **more: Any) -> Analysis:
        """With `hide`, counts of 1 to 9 are suppressed."""
        rows = self.rows.drop(columns="rate")
        keys = {"area": "county", "count": "deaths", "population": "population", "age": "age"}
        section: dict[str, Any] = keys | {"period": "year" if rows["year"].nunique() > 1 else None}
        if hide:
            is_small = rows["deaths"].between(1, 9)
            rows["deaths"] = rows["deaths"].astype("str").mask(is_small, "Suppressed")
            section["hidden"] = [1, 9]
        return Analysis().revised(
            events=section | {"file": rows} | (events or {}),
            areas={"builtin": "counties", "where": {"state": self.states}},
            **more,
        )


def world(
    rng: np.random.Generator,
    states: list[str] | None,
    *,
    years: int = 1,
    ages: tuple[str, ...] = TEN_YEARS,
    sexes: tuple[str, ...] = ("Everyone",),
    level: float = 50.0,
    spread: float = 1.0,
    trend: float = 0.0,
) -> World:
    """About `level` deaths per 100,000. With no `spread`, all areas have the very same rates.

    Unlike the model, it has heavy tails, a slope with age in each county, and noise in each cell.
    """
    table = places.county_table().loc[places.counties_in_use(())]
    table = table[table["state"].isin(states)] if states else table[table["state"] != "PR"]
    count, age = len(table), (age_standard.middles(ages) - 50) / 35
    older = rng.normal(0, 0.25, (count, 1)) - 0.1 * np.log(table[["adults"]].to_numpy() / 3e4)
    mix = age_standard.shares_of(ages) * np.exp(older * age)
    people = 1.28 * table[["adults"]].to_numpy() * mix / mix.sum(axis=1, keepdims=True)
    poverty = table["poverty_percent"].fillna(table["poverty_percent"].mean())
    own = 0.12 * (poverty - poverty.mean()) / poverty.std() + 0.12 * rng.standard_t(4, count)
    lasting = own.to_numpy()[:, None] + rng.normal(0, 0.15, (count, 1)) * age
    usual = np.exp(2 * age) / (age_standard.shares_of(ages) @ np.exp(2 * age)) * level / 1e5
    drift, parts = np.zeros((count, 1)), []
    for year in range(years):
        drift = 0.8 * drift + rng.normal(0, 0.05, (count, 1))
        for number, sex in enumerate(sexes):
            side = number - (len(sexes) - 1) / 2
            noise = lasting + drift + rng.normal(0, 0.05, people.shape)
            rate = usual * np.exp(spread * noise + trend * year + side * (0.5 - 0.2 * age))
            population = np.ceil(people * (1 - 0.3 * side * np.maximum(age, 0)) / len(sexes))
            cells = {
                "county": table.index.repeat(len(ages)),
                "year": 2024 - years + year,
                "sex": sex,
            }
            values = {
                "population": population,
                "deaths": rng.poisson(rate * population),
                "rate": rate,
            }
            columns = {name: each.ravel() for name, each in values.items()}
            parts.append(pd.DataFrame({**cells, "age": np.tile(ages, count), **columns}))
    rows = pd.concat(parts, ignore_index=True).astype({"population": int})
    return World(rows, sorted(table["state"].unique()))
