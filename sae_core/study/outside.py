"""Respondents who live outside the areas, and the wider study through which they inform models."""

from dataclasses import replace

import pandas as pd

from sae_core.errors import InputError
from sae_core.geography import places
from sae_core.geography.area_codes import Coded
from sae_core.study.frame import Frame
from sae_core.study.sections import AreasSection, DataSettings
from sae_core.study.study import Study
from sae_core.survey.design import Survey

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
    return pd.Index(county.unique()) if codes.isin(county.index).sum() >= _FEWEST_OUTSIDE else none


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
        note = (
            f"Models can learn from the {others:,.0f} respondents outside the areas, who count in "
            "no direct estimate, total or benchmark."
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
