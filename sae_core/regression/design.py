"""The design matrices of a study's areas and domains."""

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.reading import cells
from sae_core.regression import columns as coding
from sae_core.regression.columns import Design, Terms
from sae_core.regression.shrunken_design import shrunken_design
from sae_core.runtime.caching import Cache
from sae_core.study.study import Study

_DOMAIN_DESIGNS: Cache[tuple[Terms, str | None], Design] = Cache("domain designs", most=3)
_AREA_DESIGNS: Cache[Terms, Design] = Cache("area designs", most=3)


def domain_design(study: Study, terms: Terms, skip_group: str | None = None) -> Design:
    """For the study's domains, with the groups' effects. Units are the finest direct estimates."""

    def built() -> Design:
        rows = study.domains
        groups = rows[[name for name in study.frame.groups if name != skip_group]]
        empty = (rows["population"] == 0) & ~rows["sampled"]
        frame = study.frame.covariates_by_domain.set_axis(
            study.frame.code_of_row[study.frame.area_of_domain]
        )
        people = study.population.by_area[study.frame.area_of_domain]
        groups = groups.join(_fixed(study, terms, study.frame.area_of_domain))
        return _built(frame, terms, study.observed_shares, empty.to_numpy(), people, groups)

    return _DOMAIN_DESIGNS.get(study, (terms, skip_group), built)


def area_design(study: Study, terms: Terms) -> Design:
    """For the areas, with the survey's own areas as units."""
    people, shares = study.population.by_area, study.survey_area_shares
    fixed = _fixed(study, terms, np.arange(len(people)))
    frame = study.frame.covariates.set_axis(study.frame.code_of_row)
    return _AREA_DESIGNS.get(
        study, terms, lambda: _built(frame, terms, shares, people == 0, people, fixed)
    )


def _fixed(study: Study, terms: Terms, area: np.ndarray) -> pd.DataFrame:
    """For rows in these areas, the categories other than groups that have fixed effects.

    Respondents outside may show how areas differ, but must not move the level of those inside.
    """
    frame, is_outside = (
        _periods(study, terms, area),
        study.frame.code_of_row.isin(study.frame.outside),
    )
    if not is_outside.any() or np.ptp(study.outside_share) < 0.5:
        return frame
    places = pd.Index(["the areas to estimate", "outside"])
    return frame.assign(place=pd.Categorical.from_codes(is_outside[area].astype(int), places))


def _periods(study: Study, terms: Terms, area: np.ndarray) -> pd.DataFrame:
    """For rows in these areas, the category of time that has a fixed effect, if there is one."""
    frame, timeline = pd.DataFrame(index=range(len(area))), study.frame.timeline
    if not timeline.periods:
        return frame
    period = study.frame.period_of_row[area].tolist()
    if terms.walk:
        starts = [f"from {first}" for first in (timeline.periods[0], *timeline.breaks)]
        values = pd.Categorical.from_codes(timeline.era[period], pd.Index(starts))
    else:
        values = pd.Categorical(np.array(timeline.periods)[period], timeline.periods)
    return frame.assign(period=values)


def _built(
    frame: pd.DataFrame,
    terms: Terms,
    shares: sparse.csr_array,
    empty: np.ndarray,
    people: np.ndarray,
    groups: pd.DataFrame,
) -> Design:
    # Coefficients are named as the settings spell them, whatever the file's letter case.
    given = {cells.header_key(name): name for name in terms.covariates}
    own_spelling = {
        name: name if name in terms.covariates else given[cells.header_key(name)]
        for name in terms.resolved(frame).covariates
    }
    frame = frame[list(own_spelling)].rename(columns=own_spelling)
    terms = terms.resolved(frame)
    reasons = np.where(empty, "no population", "").astype(object)
    if terms.shrink:
        return shrunken_design(frame, terms, shares, reasons, groups, people)
    seen = coding.surveyed(frame, terms.covariates, shares, reasons)
    columns = coding.always(groups, seen, reasons)
    for name in terms.covariates:
        values = frame[name]
        if coding.is_categorical(values, terms):
            categories = coding.as_categories(values, terms)
            columns += coding.indicators(name, name, categories, seen, reasons)
        else:
            columns.append(coding.numeric(values, name in terms.log, reasons == ""))
    shares = coding.among_estimable(shares, reasons == "")
    raw = np.column_stack([column.values for column in columns])
    raw[reasons != ""] = 0.0
    units = (shares @ raw)[shares.sum(axis=1) > 0]
    coding.check_rank(columns, units)
    center, scale = units.mean(axis=0), units.std(axis=0)
    return coding.standardized(terms, columns, raw, center, scale, reasons, shares)
