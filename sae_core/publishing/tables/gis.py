"""Estimates joined to their boundaries, for GIS software."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.results import Results
from sae_core.errors import InputError
from sae_core.models.estimates import VALUE_COLUMNS
from sae_core.models.fit import Fit
from sae_core.publishing.imprint import Imprint, methods_paragraph
from sae_core.publishing.naming import distinct, slug
from sae_core.publishing.tables.dictionary import COLUMNS
from sae_core.publishing.tables.files import subjects
from sae_core.reading.indicators import for_programs
from sae_core.runtime.deferred import gpd, pyogrio, shapely

_OF_EACH = [*VALUE_COLUMNS, "n", "count", "events", "reliability", "note", "period"]
_compact = json.JSONEncoder(separators=(",", ":")).encode


def _layer(results: PeriodResults, fit: Fit) -> gpd.GeoDataFrame:
    assert results.study.frame.boundaries is not None
    table = results.table_of(fit).assign(simulated=results.analysis.simulated)
    shapes, codes = results.study.frame.boundaries, table["area"]
    if regions := results.places:
        shapes = regions.shapes(shapes, results.study.frame.codes)
        table = table.rename(columns={"area": "region"})
        table.insert(0, "by", regions.label)
    table.insert(0, "model", fit.name)
    named = {
        "period": results.study.frame.period,
        "outcome": for_programs(results.analysis.outcome_name),
    }
    table = table.assign(**{name: value for name, value in named.items() if value})
    return gpd.GeoDataFrame(table, geometry=shapes.reindex(codes).to_numpy(), crs="EPSG:4326")


def mapped(results: Results, period: int | None = None) -> list[OutcomeResults]:
    """The outcomes that have a map; given a period, those whose published model reaches it."""
    return [
        outcome
        for outcome in results.outcomes
        if outcome.study.frame.boundaries is not None and outcome.fits
        if period is None or period in outcome.periods_of(outcome.published.name)
    ]


def _published(results: Results, period: int | None, level: str = "") -> gpd.GeoDataFrame:
    """In this period, or else in each outcome's latest."""
    layers = []
    for outcome in mapped(results, period):
        layer = _layer(shown := outcome.in_period(period).at_level(level), shown.published)
        layers.append(layer.assign(outcome=outcome.name) if results.has_several else layer)
    return pd.concat(layers, ignore_index=True)


def as_geopackage(results: Results, period: int | None = None) -> bytes:
    """The published model as ``estimates``, and the notes.

    One outcome has a layer for each other model too, and each set of regions has one. Periods have
    tables to join.
    """
    outcomes = mapped(results, period)
    first = outcomes[0].in_period(period)
    problems = [p for each in outcomes for p in each.problems_of(each.published)]
    subject = subjects(results)
    if period is not None:
        subject = "; ".join(each.periods[period].subject for each in outcomes)
    layers = {"estimates": (_published(results, period), " ".join(problems) or subject)}
    if not results.has_several:
        others = [fit for fit in first.fits if fit is not first.published]
        for number, fit in enumerate(others, start=2):
            layers[f"model_{number}"] = (
                _layer(first, fit),
                " ".join(first.problems_of(fit)) or fit.name,
            )
    for number, level in enumerate(first.by_regions, start=1):
        about = " ".join(problems) or f"{subject}, by {level}"
        name = "regions" if number == 1 else f"regions_{number}"
        layers[name] = _published(results, period, level), about
    tables = {"notes": pd.DataFrame({"note": results.notes})}
    tables["about"] = pd.DataFrame(_about(results).items(), columns=["item", "words"])
    if results.has_periods:
        tables |= {"all_periods": results.published_estimates, "changes": results.changes}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "estimates.gpkg")
        try:
            for name, (layer, about) in layers.items():
                options = {"layer_options": {"DESCRIPTION": about}, "promote_to_multi": True}
                pyogrio.write_dataframe(_distinct(layer), path, name, use_arrow=True, **options)
            for name, table in tables.items():
                pyogrio.write_dataframe(_distinct(table), path, name)
        except RuntimeError as error:
            raise InputError(
                f"The GeoPackage cannot be written ({error}).",
                hint="Check that the disk has room, and try again.",
            ) from None
        return path.read_bytes()


def _about(results: Results) -> dict[str, str]:
    imprint = Imprint(results.analysis)
    about = {"publisher": imprint.name, "source": imprint.source, "contact": imprint.contact}
    about |= {"methods": methods_paragraph(results.outcomes), "citation": imprint.citation()}
    return {key: words for key, words in about.items() if words}


def _distinct(table: pd.DataFrame) -> pd.DataFrame:
    """A GeoPackage ignores case, and has two columns of its own. A group's column gives way."""
    own = {"fid", "geom", *COLUMNS}
    groups = (name for name in table.columns if name not in COLUMNS and name.casefold() in own)
    return table.rename(columns={name: f"{name}_group" for name in groups})


def _by_place(results: Results, period: int | None, level: str = "") -> gpd.GeoDataFrame:
    """A row for each place. Each of several outcomes has columns that begin with its name.

    The first outcome's also have their plain names.
    """
    rows = _published(results, period, level)
    if not results.has_several:
        return rows
    key, outcomes = "region" if level else "area", list(rows["outcome"].unique())
    place = rows.columns.intersection([key, "by", "name", "simulated", "geometry"], sort=False)
    parts = [rows[rows["outcome"] == name].set_index(key) for name in outcomes]
    parts = [each.drop(columns=place.drop(key)) for each in parts]
    prefixes = distinct(slug(name).replace("-", "_") or "outcome" for name in outcomes)
    wide = [
        each[each.columns.intersection(_OF_EACH)].add_prefix(f"{prefix}_")
        for each, prefix in zip(parts, prefixes, strict=True)
    ]
    return rows[place].drop_duplicates(key).join(pd.concat([parts[0], *wide], axis=1), on=key)


def as_geojson(results: Results, period: int | None = None) -> bytes:
    """The published model, with the title and notes as extra members."""
    return _as_geojson(results, period, _by_place(results, period))


def regions_as_geojson(results: Results, period: int | None = None) -> bytes:
    levels = dict.fromkeys(each.label for each in results.analysis.regions)
    layers = [_by_place(results, period, level) for level in levels]
    return _as_geojson(results, period, pd.concat(layers, ignore_index=True))


def _as_geojson(results: Results, period: int | None, layer: gpd.GeoDataFrame) -> bytes:
    shapes = shapely.to_geojson(layer.orient_polygons().to_numpy())
    facts = pd.DataFrame(layer.drop(columns="geometry")).replace([np.inf, -np.inf], np.nan)
    features = ",".join(
        f'{{"type":"Feature","properties":{_compact(row)},"geometry":{shape or "null"}}}'
        for row, shape in zip(
            facts.astype(object).where(facts.notna(), None).to_dict("records"), shapes, strict=True
        )
    )
    title = results.analysis.title + ("" if period is None else f": estimates for {period}")
    head = {"name": title, "notes": results.notes, **_about(results), "type": "FeatureCollection"}
    return f'{_compact(head)[:-1]},"features":[{features}]}}'.encode()
