"""Sections that name a built-in table, turned into sections that name a file like any other."""

from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from sae_core.errors import InputError, counted, suggestion
from sae_core.geography import counties, places
from sae_core.geography.area_codes import Coded, area_codes
from sae_core.reading import cells
from sae_core.reading.source import SourceFile
from sae_core.runtime.deferred import parquet
from sae_core.study.loading import Loader
from sae_core.study.margins import margin_table
from sae_core.study.sections import AreasSection, CovariatesSection, CrosswalkSection, DataSettings

NAMES = {
    "counties": "Built-in counties",
    "states": "Built-in states",
    "metro": "Built-in metro areas",
    "zip": "Built-in ZIP codes",
}
_COVARIATES, _METRO_LINKS = "Built-in covariates", "Built-in counties of metro areas"


def is_built_in(table: str) -> bool:
    return table in (*NAMES.values(), _COVARIATES, _METRO_LINKS)


def sources_in_words() -> str:
    by_source = places.columns().groupby("source", sort=False)["label"].agg(", ".join)
    return "; ".join(f"{labels}: {source}" for source, labels in by_source.items())


def with_built_in(
    loader: Loader, settings: DataSettings, coded: Coded
) -> tuple[DataSettings, Coded]:
    """The loader is given the tables. Respondents' ZIP codes become counties."""
    areas, link = settings.areas, settings.crosswalk
    if not any(each and each.builtin for each in (areas, link, *settings.covariates)):
        return settings, coded
    changes: dict[str, Any] = {}
    kind, surveyed = link and link.builtin, set(coded.codes.dropna().unique())
    in_use = places.counties_in_use(_codes_seen(loader, settings, surveyed), settings.county_year)
    reached = pd.Series(dtype="str")
    if kind == "zip" and settings.survey:
        coded, changes["crosswalk"] = _placed(loader, coded, in_use), None
        reached = coded.codes
    elif kind:
        links = _links(kind, surveyed, in_use)
        file = _given(loader, NAMES["zip"] if kind == "zip" else _METRO_LINKS, links)
        reached = links["county"]
        changes["crosswalk"] = CrosswalkSection(
            file=file, source=kind, target="county", share="share"
        )
    if kind and not (areas or settings.boundaries or settings.margins):
        areas = AreasSection(
            builtin="counties", where={"code": tuple(in_use[in_use.isin(reached)])}
        )
    if areas and areas.builtin:
        changes["areas"] = _areas(loader, areas, surveyed, in_use)
    changes["covariates"] = tuple(
        _covariates(loader) if each.builtin else each for each in settings.covariates
    )
    if (areas and areas.builtin) or any(each.builtin for each in settings.covariates):
        loader.notes.append(f"Sources of the built-in data. {sources_in_words()}.")
    return settings.model_copy(update=changes), coded


def _codes_seen(loader: Loader, settings: DataSettings, surveyed: set[str]) -> set[str]:
    """Those of the user's first table that has counties."""
    aside, areas, link = Loader(loader.files), settings.areas, settings.crosswalk
    if link is None:
        return surveyed
    if not link.builtin:
        coded = area_codes(aside.table(link), link.target, link.state)
    elif areas and not areas.builtin:
        coded = area_codes(aside.table(areas), areas.id, areas.state)
    elif settings.margins:
        coded = margin_table(aside, settings.margins[0])[1]
    elif given := next((each for each in settings.covariates if not each.builtin), None):
        coded = area_codes(aside.table(given), given.id, given.state)
    else:
        return set()
    return set(coded.codes.dropna().unique())


def _given(loader: Loader, name: str, rows: pd.DataFrame) -> str:
    table, labels = pa.Table.from_pandas(rows, preserve_index=False), places.columns()["label"]
    fields = [
        each.with_metadata({"label": labels[each.name]}) if each.name in labels else each
        for each in table.schema
    ]
    parquet.write_table(table.cast(pa.schema(fields)), stream := pa.BufferOutputStream())
    loader.files = {**loader.files, name: SourceFile(name, stream.getvalue().to_pybytes())}
    return name


def _areas(
    loader: Loader, section: AreasSection, surveyed: set[str], in_use: pd.Index
) -> AreasSection:
    rows = places.county_table().loc[in_use]
    if section.builtin != "counties":
        links = places.metro_areas_as(surveyed)
        if section.builtin == "metro":
            rows, names = places.totaled(links["county"], links["code"]), places.metro_names()
        else:
            rows = places.totaled(in_use.to_series(), in_use.str[:2].to_series())
            names = counties.states()["name"]
        rows.insert(0, "name", names)
    where = {
        column: tuple(map(_abbreviation, wanted)) if cells.header_key(column) == "state" else wanted
        for column, wanted in section.where.items()
    }
    file = _given(loader, NAMES[str(section.builtin)], rows.reset_index())
    return AreasSection(file=file, id="code", name="name", population="adults", where=where)


def _abbreviation(state: str) -> str:
    if (code := counties.state_code(state)) is None:
        hint = suggestion(state, counties.states()["name"])
        raise InputError(f"There is no state '{state}'.", where="[areas]", hint=hint)
    return str(counties.states()["abbreviation"][code])


def _covariates(loader: Loader) -> CovariatesSection:
    rows = places.county_table()[places.columns().index.drop("adults")].reset_index()
    return CovariatesSection(file=_given(loader, _COVARIATES, rows), id="code")


def _links(kind: str, surveyed: set[str], in_use: pd.Index) -> pd.DataFrame:
    """Of the survey's own areas only."""
    if kind == "zip":
        links = places.zip_links()
    else:
        links = places.metro_links().rename(columns={"code": kind})
        links = links.assign(share=links["county"].map(places.county_table()["adults"]))
    links = links.loc[links[kind].isin(surveyed) & links["county"].isin(in_use)]
    if links.empty:
        raise _none_known("ZIP codes" if kind == "zip" else "metro areas or their divisions")
    return links[[kind, "county", "share"]]


def _none_known(what: str) -> InputError:
    return InputError(
        f"None of the survey's area codes is among the built-in {what}.",
        where="[crosswalk]",
        hint="Check which column was chosen as the survey's area.",
    )


def _placed(loader: Loader, coded: Coded, in_use: pd.Index) -> Coded:
    """Respondents by county, so that each county's own are weighted as the design intends."""
    main = places.main_counties(in_use)
    county, inside = (coded.codes.map(main[column]) for column in ("county", "share"))
    if county.isna().all():
        raise _none_known("ZIP codes")
    loader.notes.append(
        f"Each respondent was placed in the county with most of their ZIP code's homes (HUD-USPS, "
        f"December 2025), for {counted(coded.codes[county.notna()].nunique(), 'ZIP code')}. About "
        f"{1 - inside.mean():.0%} live in another, which blurs the differences between neighbors."
    )
    # An unknown ZIP code must not pass for the county that has the same five digits.
    return replace(coded, codes=county.fillna("ZIP " + coded.codes), labels={}, states={})
