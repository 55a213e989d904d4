"""Respondents who live outside the areas, and the wider study through which they inform models."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError
from sae_core.geography import counties, places
from sae_core.geography.area_codes import Coded
from sae_core.study.frame import Frame
from sae_core.study.sections import AreasSection, DataSettings
from sae_core.study.study import Study
from sae_core.survey.design import Survey

_MOST_OUTSIDE = 400
"""Survey areas. More teach little more, and take minutes; so the nearest counties are used."""
_FEWEST_OUTSIDE = 100  # respondents; fewer are strays, who would teach nothing


def counties_outside(
    settings: DataSettings, coded: Coded, frame: Frame, survey: Survey
) -> pd.Index:
    """The built-in counties, beyond the frame's, in which people who answered may live."""
    link, rows = settings.crosswalk, survey.respondents
    codes, none = coded.codes.loc[rows.index][rows["outcome"].notna()], pd.Index([], dtype="str")
    if not (settings.areas and settings.has_built_in_counties) or (link and not link.builtin):
        return none
    known = places.counties_in_use([*frame.codes, *codes.dropna().unique()], settings.county_year)
    known = known.difference(frame.codes)
    county = pd.Series(known, known)
    if link and link.builtin == "metro":
        county = places.metro_links().set_index("code")["county"]
    county = county[county.isin(known) & county.index.isin(codes.unique())]
    if codes.isin(county.index).sum() < _FEWEST_OUTSIDE:
        return none
    reached = pd.Index(county.unique())
    return reached if county.index.nunique() <= _MOST_OUTSIDE else _nearest(reached, frame.codes)


def _nearest(others: pd.Index, own: pd.Index) -> pd.Index:
    boxes = counties.county_boundaries(own.append(others)).bounds
    north = (boxes["miny"] + boxes["maxy"]) / 2
    points = (boxes["minx"] + boxes["maxx"]) / 2 * np.cos(np.radians(north.mean())) + 1j * north
    these, those = (points.reindex(codes).to_numpy() for codes in (own, others))
    distance = np.fmin.reduce(np.abs(those[:, None] - these), axis=1)
    return others[np.argsort(distance, kind="stable")[:_MOST_OUTSIDE]]


def with_counties(settings: DataSettings, study: Study, added: pd.Index) -> DataSettings:
    assert settings.survey is not None
    codes = (*study.frame.codes, *added)
    changes = {
        "areas": AreasSection(builtin="counties", year=settings.county_year, where={"code": codes}),
        "survey": settings.survey.model_copy(update={"accept_unmatched": True}),
        "validation": None,
        "boundaries": None,
    }
    return settings.model_copy(update=changes)


def with_wider(study: Study, wider: Study | InputError) -> Study:
    """Unless it could not be built, or does not hold the study as it is."""
    if isinstance(wider, InputError):
        why = wider.problem
    elif not _holds(wider, study):
        why = "They are of other years, or would change the areas or the people to estimate."
    else:
        others = wider.sample.direct["n"].sum() - study.sample.direct["n"].sum()
        is_cut = len(wider.frame.codes) - len(study.frame.codes) == _MOST_OUTSIDE
        nearest = f", in the nearest {_MOST_OUTSIDE} counties that have any" if is_cut else ""
        note = (
            f"Models can learn from {others:,.0f} respondents outside the areas{nearest}, who "
            "count in no direct estimate, total or benchmark."
        )
        notes = (*study.notes, note) if others else study.notes
        frame = replace(wider.frame, outside=tuple(wider.frame.codes.difference(study.frame.codes)))
        return replace(study, wider=replace(wider, frame=frame, matches=(), notes=()), notes=notes)
    note = f"Respondents outside the areas cannot inform the models. {why}"
    return replace(study, notes=(*study.notes, note))


def _holds(wider: Study, study: Study) -> bool:
    return (
        wider.frame.periods == study.frame.periods
        and wider.frame.groups == study.frame.groups
        and wider.population.categories == study.population.categories
        and bool(study.frame.codes.isin(wider.frame.codes).all())
    )
