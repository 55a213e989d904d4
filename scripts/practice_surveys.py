"""The simulated examples: made-up respondents on real geography, with the truth kept."""

from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from sae_core.geography import places
from sae_core.population import age_standard

Tables = dict[str, pd.DataFrame]

AGES = ("18-24", "25-34", "35-44", "45-54", "55-64", "65+")
SEXES = ("Female", "Male")
RACES = ("White", "Black", "Asian", "Hispanic")
EDUCATION = ("High school or less", "Some college", "College graduate")
VARIABLES = ["age", "sex", "race", "education"]


def _standard(values: pd.Series) -> np.ndarray:
    return ((values - values.mean()) / values.std()).to_numpy()


def _people(
    adults: pd.Series, older: np.ndarray, race: np.ndarray, need: np.ndarray
) -> pd.DataFrame:
    """A simulated count of adults in every area and demographic cell."""
    age = np.column_stack([np.outer(1 - older, [0.16, 0.23, 0.21, 0.21, 0.19]), older])
    lean = need[:, None] + np.array([-0.4, 0.3, -0.7, 0.7])
    education = softmax(np.multiply.outer(lean, [0.5, 0.0, -0.5]), axis=-1)
    race = race / race.sum(axis=1, keepdims=True)
    counts = np.einsum("a,ag,s,ar,are->agsre", adults, age, [0.51, 0.49], race, education)
    cells = product(adults.index, AGES, SEXES, RACES, EDUCATION)
    return pd.DataFrame(cells, columns=["area", *VARIABLES]).assign(population=counts.ravel())


def _sample(
    people: pd.DataFrame, interest: pd.Series, size: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Respondents, with older people the more likely to answer and weights that undo it."""
    chance = interest * people["age"].map(dict(zip(AGES, np.linspace(1, 2, 6), strict=True)))
    expected = people["population"] * chance
    rows = rng.choice(len(people), size, p=expected / expected.sum())
    sample = people.iloc[rows].assign(weight=(expected.sum() / size / chance.iloc[rows]).round(1))
    return sample.assign(outcome=(rng.random(size) < sample["rate"]).astype(int))


def _margins(people: pd.DataFrame, area: str) -> Tables:
    return {
        f"population_by_{'_and_'.join(by)}.csv": people.groupby(["area", *by], sort=False)[
            "population"
        ]
        .sum()
        .round()
        .astype(int)
        .reset_index()
        .rename(columns={"area": area})
        for by in (["age", "sex"], ["race"], ["education"])
    }


def _truth(people: pd.DataFrame, area: str) -> pd.DataFrame:
    cases = (people["rate"] * people["population"]).groupby(people["area"]).sum()
    rate = cases / people.groupby("area")["population"].sum()
    return rate.round(5).rename_axis(area).reset_index(name="true_rate").dropna()


def diabetes() -> Tables:
    rng, table = np.random.default_rng(5), places.county_table()
    counties = table[table["state"] == "AR"]
    race = counties[["black_percent", "asian_percent", "hispanic_percent"]].clip(lower=0.3)
    race.insert(0, "white", 100 - race.sum(axis=1))
    need, older = _standard(counties["poverty_percent"]), counties["age_65_plus_percent"] / 100
    people = _people(counties["adults"], older.to_numpy(), race.to_numpy(), 0.6 * need + 0.4)
    area_logit = pd.Series(-2.0 + 0.17 * need + rng.normal(0, 0.1, len(need)), counties.index)
    people["rate"] = expit(
        people["area"].map(area_logit)
        + people["age"].map(dict(zip(AGES, [-2.2, -1.5, -0.6, 0.1, 0.6, 0.9], strict=True)))
        + people["race"].map(dict(zip(RACES, [0, 0.5, 0.1, 0.3], strict=True)))
        + people["education"].map(dict(zip(EDUCATION, [0.2, 0.1, -0.4], strict=True)))
    )
    sample = _sample(people, pd.Series(1.0, people.index), 4000, rng)
    sample = sample.rename(columns={"area": "county", "outcome": "diabetes"})
    return {
        "simulated_survey.csv": sample[["county", *VARIABLES, "weight", "diabetes"]],
        "simulated_truth.csv": _truth(people, "county"),
    }


def dental(facts: pd.DataFrame, demography: pd.DataFrame) -> Tables:
    rng = np.random.default_rng(1)
    counties = facts[facts.index.str.startswith("06")]
    base = demography.loc[counties.index]
    adults = (counties["population"] * (1.03 - base["Age_19_Under"])).round().astype(int)
    older = (base["Age_65_84"] + base["Age_85_and_Over"]) / (1.03 - base["Age_19_Under"])
    race = base[["White", "Black", "Asian", "Hispanic"]].assign(
        White=base["White"] - base["Hispanic"]
    )
    need = _standard(counties["poverty_percent"])
    people = _people(adults, older.to_numpy(), race.clip(lower=0.005).to_numpy(), 0.6 * need)
    area_logit = pd.Series(0.7 - 0.18 * need + rng.normal(0, 0.15, len(need)), counties.index)
    people["rate"] = expit(
        people["area"].map(area_logit)
        + people["age"].map(dict(zip(AGES, [0, -0.3, -0.1, 0.05, 0.15, 0.2], strict=True)))
        + people["sex"].map({"Female": 0.15, "Male": -0.15})
        + people["race"].map(dict(zip(RACES, [0.1, -0.25, 0, -0.2], strict=True)))
        + people["education"].map(dict(zip(EDUCATION, [-0.55, 0, 0.6], strict=True)))
    )
    interest: pd.Series = people["area"].map((adults > 20_000) / np.sqrt(adults))
    sample = _sample(people, interest, 5000, rng).rename(
        columns={"area": "fips", "outcome": "dental_visit"}
    )
    return {
        "simulated_survey.csv": sample[["fips", *VARIABLES, "weight", "dental_visit"]],
        "counties.csv": counties.drop(columns="population").assign(adults=adults).reset_index(),
        "simulated_truth.csv": _truth(people, "fips"),
        **_margins(people, "fips"),
    }


def smoking(tracts: gpd.GeoDataFrame, race: pd.DataFrame, links: pd.DataFrame) -> Tables:
    rng = np.random.default_rng(2)
    race = race[["white", "black", "api", "hispanic"]].fillna(0.25) + 0.005
    # Each ZIP code is given 42,000 adults, spread over its tracts as its homes are.
    links = links[links.groupby("zip")["tract"].transform("size") > 1].sort_values(["zip", "tract"])
    adults = (
        (42_000 * links.groupby("tract")["res_ratio"].sum()).reindex(race.index).fillna(0).round()
    )
    centers = tracts.to_crs(2263).centroid
    trend = np.sin(2 * _standard(centers.x)) - _standard(centers.y)
    hardship = pd.Series(trend + rng.normal(0, 0.8, len(race)), race.index).rank(pct=True)
    crowding = pd.Series(rng.normal(0, 1, len(race)) + hardship, race.index).rank(pct=True)
    people = _people(
        adults, rng.uniform(0.1, 0.22, len(race)), race.to_numpy(), _standard(hardship)
    )
    people["rate"] = people["area"].map(
        expit(-2.1 + 1.3 * hardship + rng.normal(0, 0.2, len(race)))
    )
    sample = _sample(people, pd.Series(1.0, people.index), 7000, rng)
    zip_codes = {
        tract: (rows["zip"].to_numpy(), rows["res_ratio"] / rows["res_ratio"].sum())
        for tract, rows in links.groupby("tract")
    }
    sample["zip"] = [
        rng.choice(zip_codes[tract][0], p=zip_codes[tract][1]) for tract in sample["area"]
    ]
    table = pd.DataFrame({"name": tracts.set_index("geoid")["name"], "adults": adults.astype(int)})
    table = table.assign(hardship_rank=hardship.round(4), crowding_rank=crowding.round(4))
    return {
        "simulated_survey.csv": sample.rename(columns={"outcome": "smokes"})[
            ["zip", *VARIABLES, "weight", "smokes"]
        ],
        "tracts.csv": table.rename_axis("geoid").reset_index(),
        "tracts.geojson": tracts[["geoid", "geometry"]],
        "zip_to_tract.csv": links.round(6),
        "simulated_truth.csv": _truth(people, "geoid"),
        **_margins(people, "geoid"),
    }


def insurance_domains(
    counties: pd.DataFrame,
    rng: np.random.Generator,
    bands: tuple[str, ...] = ("0-200", "200-250", "250+"),
    one_in: int = 60,
) -> pd.DataFrame:
    """Direct estimates by county, sex, age and income band, beside the true values.

    Beyond what its poverty predicts, a county is richer or poorer, and better or worse insured, in
    all its domains at once.
    """
    ages = {"0-17": 0.23, "18-39": 0.29, "40-49": 0.12, "50-64": 0.19}
    cells = product(counties.index, SEXES, ages, bands)
    table = pd.DataFrame(cells, columns=["fips", "sex", "age", "income"])
    need = table["fips"].map(pd.Series(_standard(counties["poverty_percent"]), counties.index))
    rich = table["income"].map(dict(zip(bands, np.linspace(0, 1, len(bands)), strict=True)))
    child = table["age"] == "0-17"
    size = np.log(np.where((rich == 0) | (rich == 1), 4, 1))
    poorer, better = rng.normal(0, 0.3, (2, len(counties))).repeat(len(table) // len(counties), 1)
    poverty = 0.5 * need + 0.5 * child + poorer
    score = size + (0.5 - rich) * poverty + rng.normal(0, 0.25, len(table))
    true_share = softmax(score.to_numpy().reshape(-1, len(bands)), axis=1)
    logit = 1.0 + 1.2 * rich + 1.3 * child - 0.4 * (table["age"] == "18-39") - 0.15 * need + better
    true_rate = expit(logit + 0.25 * (table["sex"] == "Female") + rng.normal(0, 0.3, len(table)))
    group = (table["fips"].map(counties["population"]) * table["age"].map(ages) / 2).round()
    n = rng.multinomial(rng.poisson(group[:: len(bands)] / one_in), true_share).ravel()
    insured = rng.binomial(n, true_rate)
    # Sums of gamma-distributed survey weights, for the insured and for the rest.
    yes, no = rng.gamma(4.0 * insured), rng.gamma(4.0 * (n - insured))
    total = np.repeat((yes + no).reshape(-1, len(bands)).sum(axis=1), len(bands))
    with np.errstate(invalid="ignore"):
        table = table.assign(
            group_population=group.astype(int),
            n=n,
            share=(yes + no) / total,
            insured=yes / (yes + no),
        )
    return table.assign(true_share=true_share.ravel(), true_insured=true_rate).round(5)


def insurance(counties: pd.DataFrame) -> Tables:
    counties = counties.dropna()
    table = insurance_domains(counties, np.random.default_rng(3))
    people = table["group_population"] * table["true_share"]
    truth = pd.DataFrame(
        {"area": table["fips"], "population": people, "rate": table["true_insured"]}
    )
    return {
        "simulated_estimates.csv": table,
        "counties.csv": counties.drop(columns="population").reset_index(),
        "simulated_truth.csv": _truth(truth, "fips"),
    }


def profile(counties: pd.DataFrame) -> Tables:
    """Direct estimates of three outcomes over six years, and the last year's truth."""
    rng, years = np.random.default_rng(4), np.arange(2018, 2024)
    need, tables = _standard(counties["poverty_percent"]), []
    for outcome, level, slope, drift in (
        ("Current smoking", -1.05, 0.2, -0.06),
        ("Obesity", -0.55, 0.12, 0.04),
        ("Diabetes", -1.75, 0.15, 0.0),
    ):
        lasting = level + slope * need + rng.normal(0, 0.12, len(need))
        wander = rng.normal(0, 0.06, (len(years), len(need))).cumsum(axis=0)
        rate = expit(lasting + drift * (years - years[0])[:, None] + wander)
        n = 1 + rng.poisson(0.4 * np.sqrt(counties["population"]), rate.shape)
        cells = pd.DataFrame(product(years, counties.index), columns=["year", "fips"])
        estimate = (rng.binomial(n, rate) / n).ravel()
        tables.append(
            cells.assign(outcome=outcome, n=n.ravel(), estimate=estimate, true_rate=rate.ravel())
        )
    table = pd.concat(tables).round(5)
    return {
        "simulated_estimates.csv": table.drop(columns="true_rate"),
        "simulated_truth.csv": table.loc[
            table["year"] == years[-1], ["fips", "outcome", "true_rate"]
        ],
    }


def overdose() -> Tables:
    """Deaths by age over six years, and the last year's true age-adjusted rates."""
    rng, years = np.random.default_rng(5), np.arange(2018, 2024)
    counties = places.county_table().query("state == 'KY'")
    ages, usual = ("0-24", "25-34", "35-44", "45-54", "55+"), np.array([7, 62, 84, 66, 21]) / 1e5
    standard = age_standard.shares_of(ages)
    mix = standard * np.exp(np.outer(rng.normal(0.1, 0.12, len(counties)), np.linspace(-1, 1, 5)))
    people = np.round(1.3 * counties[["adults"]].to_numpy() * mix / mix.sum(axis=1, keepdims=True))
    lasting = 0.2 * _standard(counties["poverty_percent"]) + rng.normal(0, 0.22, len(counties))
    wander = rng.normal(0, 0.05, (len(years), len(counties))).cumsum(axis=0)
    wave = np.array([-0.3, -0.28, 0.08, 0.22, 0.17, 0.06])[:, None]
    rate = np.exp(lasting + wander + wave)[..., None] * usual
    table = pd.DataFrame(product(years, counties.index, ages), columns=["year", "fips", "age"])
    table["deaths"] = rng.poisson(rate * people).ravel()
    table["population"] = np.broadcast_to(people, rate.shape).astype(int).ravel()
    truth = pd.DataFrame({"fips": counties.index, "true_rate": 1e5 * rate[-1] @ standard})
    return {"simulated_deaths.csv": table, "simulated_truth.csv": truth.round(2)}
