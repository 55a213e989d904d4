"""The tables of assets/us, from the unpacked packages that assets/README.md credits."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd

from sae_core.geography import counties
from sae_core.geography.joining import RENAMED
from scripts.us_adults import adults_by_age_and_sex, block_people, district_mixes

_ADULTS = {
    "white": 159_629_506.6,
    "black": 30_758_251.2,
    "native": 1_681_902.7,
    "asian": 16_516_448.5,
    "multiple": 6_466_540,
    "hispanic": 46_015_535,
}
"""The totals of which the package's columns are shares. With them each tract has a whole number."""
_US_ADULTS, _CONNECTICUT_ADULTS = 258_343_281, 2_869_227
_TRACT_REGIONS = {"09005425700": "09190", "09003980100": "09110"}
"""The planning regions of the tracts that no ZIP code places."""
_SPLIT_IN_ALASKA = {"02063": "02261", "02066": "02261"}
_SQUARE_MILE = 2_589_988
_DAMPING_JOBS = 20_000  # so that a ranger station in an empty county does not pass for a base
_YOUNG_GRADUATES = 0.37  # their share at 18 to 24, over that at 25 and over, in the nation
_OF_ZIP_CODES = {
    "median_age": "median_age",
    "household_size": "avg_household_size",
    "home_value": "median_home_value",
    "income_inequality": "gini_index",
    "commute_minutes": "mean_travel_time_to_work_minutes",
    "low_income_percent": "pct_under_25k",
    "high_income_percent": "pct_over_200k",
    "homeowner_percent": "pct_owner_occupied",
    "apartment_percent": "pct_multi_family",
    "vacant_percent": "pct_vacant",
    "under_18_percent": "pct_under_18",
    "in_college_percent": "pct_college_enrolled",
    "group_quarters_percent": "pct_dorm_population",
}
"""The share in work is left out, so that the ACS's can check our estimates of it."""


def find(folder: Path, name: str) -> Path:
    return next(folder.rglob(name))


def acs_facts(folder: Path) -> pd.DataFrame:
    header, *rows = json.loads(find(folder, "_census_acs_2019_fallback.json").read_text("utf-8"))
    acs = pd.DataFrame(rows, columns=header)
    acs = acs.set_index(acs["state"] + acs["county"]).filter(like="_0").astype(float).sort_index()
    return pd.DataFrame(
        {
            "population": acs["B01003_001E"].astype(int),
            "poverty_percent": 100 * acs["B17001_002E"] / acs["B17001_001E"],
            "median_income": acs["B19013_001E"],
            "broadband_percent": 100 * acs["B28002_004E"] / acs["B28002_001E"],
            "unemployed_percent": 100 * acs["B23025_005E"] / acs["B23025_003E"],
        }
    )


def _five_digits(codes: pd.Series) -> pd.Series:
    return codes.astype(str).str.zfill(5).replace(RENAMED)


def metro_areas(folder: Path) -> pd.DataFrame:
    """A row for each county of each metro or micro area, and again for each of its divisions."""
    rows = pd.read_csv(find(folder, "msa_definitions.csv"), dtype=str).dropna(subset="stcofips")
    shared = {"county": _five_digits(rows["stcofips"]), "whole": rows["CBSA Code"]}
    shared["is_metro"] = rows["Metropolitan/Micropolitan Statistical Area"].str.startswith("Metro")
    levels = [
        pd.DataFrame({"code": rows[f"{kind} Code"], "name": rows[f"{kind} Title"], **shared})
        for kind in ("CBSA", "Metropolitan Division")
    ]
    table = pd.concat(levels).dropna()
    return table.assign(code=table["code"].str.removesuffix(".0")).sort_values(["code", "county"])


def zip_codes(folder: Path) -> pd.DataFrame:
    """Each ZIP code's homes by county. Connecticut's are there for both kinds of county."""
    hud = pd.read_csv(find(folder, "ZIP_COUNTY_122025.csv"), dtype={"ZIP": str, "COUNTY": str})
    has_homes = hud.groupby("ZIP")["RES_RATIO"].transform("sum") > 0
    share = hud["RES_RATIO"].where(has_homes, hud["TOT_RATIO"])
    newer = pd.DataFrame({"zip": hud["ZIP"], "county": hud["COUNTY"], "share": share})
    older = pd.read_parquet(find(folder, "zip_tract_122021.parquet")).query("tract < '10'")
    has_homes = older.groupby("zip")["res_ratio"].transform("sum") > 0
    older = older.assign(
        county=older["tract"].str[:5], share=older["res_ratio"].where(has_homes, older["tot_ratio"])
    )
    older = older[older["county"].str.match("09|02261")]
    older = older.groupby(["zip", "county"], as_index=False)[["share"]].sum()
    links = pd.concat([newer[newer["county"].str.len() > 2], older])
    links = links.assign(zip=links["zip"].str.zfill(5), county=_five_digits(links["county"]))
    return links[links["share"] > 0].round(5).query("share > 0").sort_values(["zip", "county"])


def _tract_adults(folder: Path, links: pd.DataFrame) -> pd.DataFrame:
    """By race, with each tract's ``county`` in 2020 and its ``other`` county before or after."""
    shares = pd.read_parquet(find(folder, "prob_tract_given_race_2020.parquet")).set_index("tract")
    tracts = (shares[list(_ADULTS)] * pd.Series(_ADULTS)).fillna(0)
    tracts["adults"] = tracts.sum(axis=1).round()
    tracts["county"] = tracts.index.str[:5]
    assert tracts.loc[tracts["county"] < "72", "adults"].sum() == _US_ADULTS
    # Regions are made of towns. A tract lies in one, and keeps its number's stem when it is split.
    postal = pd.read_parquet(find(folder, "zip_tract_122021.parquet"))
    votes = postal.merge(links[links["county"].str.match("091[1-9]0")], on="zip")
    votes = votes.assign(stem=votes["tract"].str[:9], vote=votes["res_ratio"] * votes["share"])
    best = votes.groupby(["stem", "county"])["vote"].sum().groupby("stem").idxmax().str[1]
    own = tracts.index.to_series()
    region = own.map(_TRACT_REGIONS).fillna(own.str[:9].map(best)).where(own.str[:2] == "09")
    assert tracts.loc[region.notna(), "adults"].sum() == _CONNECTICUT_ADULTS
    return tracts.assign(other=region.fillna(tracts["county"].map(_SPLIT_IN_ALASKA)))


def _county_facts(folder: Path, tracts: pd.DataFrame) -> pd.DataFrame:
    svi = pd.read_csv(find(folder, "sdoh.csv"))
    svi = 100 * svi.set_index(_five_digits(svi["FIPS_CODE"]))[["UNINSURED", "NO_VEHICLE_ACCESS"]]
    rural = pd.read_excel(find(folder, "ruralurbancodes2013.xls"), engine="calamine")
    facts = acs_facts(folder).drop(columns="population")
    facts[["uninsured_percent", "no_vehicle_percent"]] = svi
    facts["rurality"] = rural.set_index(_five_digits(rural["FIPS"]))["RUCC_2013"]
    return _with_redrawn(facts, tracts)


def _with_redrawn(facts: pd.DataFrame, tracts: pd.DataFrame) -> pd.DataFrame:
    """A county of another vintage than the source's gets the mean of those that it overlaps."""
    parts = tracts.dropna(subset="other")
    is_older = parts["county"].isin(facts.index)
    old, new = parts["county"].where(is_older, parts["other"]), parts["other"]
    new = new.where(is_older, parts["county"])
    weighted = facts.loc[old].set_axis(parts.index).mul(parts["adults"], axis=0)
    means = weighted.groupby(new).sum().div(parts["adults"].groupby(new).sum(), axis=0)
    return pd.concat([facts, means])


def _from_zip_codes(folder: Path, links: pd.DataFrame) -> pd.DataFrame:
    facts = pd.read_parquet(find(folder, "zip_metadata_2022.parquet"))
    rows = links.merge(facts.drop(columns="county"), on="zip")
    people = rows["share"] * rows["population"].astype(float)

    def mean(column: str, among: pd.Series | float = 1.0) -> pd.Series:
        known = (people * among).where(rows[column].notna())
        totals = [each.groupby(rows["county"]).sum() for each in (people * rows[column], known)]
        return totals[0] / totals[1]

    adults, older = 1 - rows["pct_under_18"], 1 - rows["pct_under_18"] - rows["pct_age_18_to_24"]
    rows["graduates"] = rows["pct_bachelors_or_higher"] * older
    columns = {
        "college_percent": mean("graduates", older),
        "age_18_24_percent": mean("pct_age_18_to_24", adults),
        "age_65_plus_percent": mean("pct_65_plus", adults),
    }
    columns |= {name: mean(column) for name, column in _OF_ZIP_CODES.items()}
    table = pd.DataFrame(columns).astype(float)
    table[table.filter(like="_percent").columns] *= 100
    return table.assign(income_inequality=100 * table["income_inequality"]).round(
        {"home_value": -2}
    )


def _jobs(folder: Path) -> pd.DataFrame:
    """By the place of work. A county has a row for all employers, and one for each kind."""
    rows = pd.read_csv(find(folder, "bls_2025_quarter_two.csv"), dtype={"area_fips": str})
    rows = rows[rows["agglvl_code"].isin([70, 71]) & rows["disclosure_code"].isna()]
    rows = rows.set_index(_five_digits(rows["area_fips"]))
    everyone, federal = (rows[rows["own_code"] == code] for code in (0, 1))
    share = 100 * federal["month2_emplvl"] / (everyone["month2_emplvl"] + _DAMPING_JOBS)
    return pd.DataFrame({"weekly_wage": everyone["avg_wkly_wage"], "federal_jobs_percent": share})


def county_tables(
    folder: Path, links: pd.DataFrame, shapes: gpd.GeoSeries
) -> dict[str, pd.DataFrame]:
    """The counties' covariates, their adults by kind, and their people by district."""
    tracts = _tract_adults(folder, links)
    numbers = tracts.drop(columns=["county", "other"])
    people = pd.concat(numbers.groupby(tracts[key]).sum() for key in ("county", "other"))
    people = people.sort_index().rename_axis("code")
    table = pd.DataFrame(
        {
            "name": counties.county_names().reindex(people.index),
            "state": counties.states()["abbreviation"].reindex(people.index.str[:2]).to_numpy(),
            "adults": people["adults"].astype(int),
        }
    )
    table = table.join([_county_facts(folder, tracts), _from_zip_codes(folder, links)])
    for race in ("hispanic", "black", "asian", "native"):
        table[f"{race}_percent"] = 100 * people[race] / people["adults"]
    table["adults_per_square_mile"] = table["adults"] / shapes.to_crs(6933).area * _SQUARE_MILE
    table = table.join(_with_redrawn(_jobs(folder), tracts))
    assert table["name"].notna().all()
    parts = block_people(find(folder, "block_cd_distributions.csv.gz"))
    parts = pd.concat(
        parts.assign(county=parts["tract"].map(tracts[key])) for key in ("county", "other")
    ).reset_index(drop=True)
    mixes = district_mixes(find(folder, "acs_S0101_district_2024.json"))
    adults = adults_by_age_and_sex(parts, mixes, table).join(people[list(_ADULTS)])
    young = table["age_18_24_percent"] / 100
    share = table["college_percent"] / 100 * (1 - young * (1 - _YOUNG_GRADUATES))
    adults["graduates"] = share * table["adults"]
    tables = {"counties": table.round(2), "adults": adults.round().astype("int32")}
    tables["districts"] = district_people(parts)
    return {name: rows.reset_index() for name, rows in tables.items()}


def district_people(parts: pd.DataFrame) -> pd.DataFrame:
    """By county or tract, and district. A tract that lies in one district has 1 for its people."""
    parts = parts.dropna(subset="county").assign(district=parts["district"] % 100)
    tracts = parts.drop_duplicates(["tract", "district"])
    is_whole = tracts.groupby(tracts["tract"].str[:9])["district"].transform("nunique") == 1
    tracts = tracts.assign(people=tracts["people"].mask(is_whole, 1))
    rows = pd.concat([parts.assign(code=parts["county"]), tracts.assign(code=tracts["tract"])])
    return rows.groupby(["code", "district"])[["people"]].sum().astype("int32")


def write_us_tables(folder: Path, out: Path, shapes: gpd.GeoSeries) -> None:
    links = zip_codes(folder)
    tables = county_tables(folder, links, shapes) | {"metro": metro_areas(folder), "zip": links}
    for name, rows in tables.items():
        rows = rows[rows["county"].isin(tables["counties"]["code"])] if "county" in rows else rows
        rows.to_parquet(out / f"{name}.parquet", compression="zstd", index=False)
