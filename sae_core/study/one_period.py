"""One period of a study, as an ordinary study of its places."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.caching import Cache
from sae_core.study.study import Study
from sae_core.study.timeline import undated
from sae_core.survey.design import Survey

_PERIODS: Cache[int, Study] = Cache("periods")


def rows_in(study: Study, period: int, rows: int) -> slice:
    """Those of a period, among so many that run period by period."""
    assert study.timeline is not None
    each = rows // len(study.timeline.periods)
    first = each * study.timeline.periods.index(period)
    return slice(first, first + each)


def table_in(study: Study, period: int, table: pd.DataFrame) -> pd.DataFrame:
    """A period's rows of a table of areas or domains, with the places' own codes."""
    own = table.iloc[rows_in(study, period, len(table))].reset_index(drop=True)
    codes = {name: undated(own[name]) for name in ("area", "source", "target") if name in own}
    return own.assign(**codes)


def study_in(study: Study, period: int) -> Study:
    return _PERIODS.get(study, period, lambda: _study_in(study, period))


def latest(study: Study) -> Study:
    """The study itself, if it has no periods."""
    return study if study.timeline is None else study_in(study, study.timeline.periods[-1])


def periods_made(study: Study) -> dict[int, Study]:
    return _PERIODS.of(study)


def _study_in(study: Study, period: int) -> Study:
    timeline = study.timeline
    assert timeline is not None
    position, places = timeline.periods.index(period), timeline.places
    rows, direct = rows_in(study, period, len(study.areas)), study.direct
    direct, mark = direct[study.period_of_direct == position], f"{period}: "
    covariates, links = study.domain_covariates, study.crosswalk
    if covariates is not None:
        covariates = covariates.iloc[rows_in(study, period, len(covariates))].reset_index(drop=True)
    if links is not None:
        links = links[timeline.position_of(pd.Index(links["target"])) == position]
        links = links.assign(source=undated(links["source"]), target=undated(links["target"]))
    sources, outside = study.source_domains, study.validation
    if sources is not None:
        sources = sources[timeline.position_of(pd.Index(sources["area"])) == position]
        sources = sources.assign(area=undated(sources["area"])).reset_index(drop=True)
    if outside is not None:
        is_last = period == timeline.periods[-1]
        outside = outside.set_axis(undated(outside.index)) if is_last else None
    return replace(
        study,
        timeline=None,
        period=period,
        areas=study.areas.iloc[rows].set_axis(places.index).assign(name=places),
        covariates=study.covariates.iloc[rows].set_axis(places.index),
        direct=direct.set_axis(undated(direct.index)),
        domains=table_in(study, period, study.domains),
        domain_covariates=covariates,
        source_domains=sources,
        survey=study.survey and _survey_in(study.survey, period),
        margins=tuple(replace(each, counts=each.counts[rows]) for each in study.margins),
        crosswalk=links if links is None else links.reset_index(drop=True),
        validation=outside,
        from_respondents={
            key.removeprefix(mark): table
            for key, table in study.from_respondents.items()
            if key.startswith(mark)
        },
    )


def _survey_in(survey: Survey, period: int) -> Survey | None:
    """Strata lie within periods, so each period is a survey of its own."""
    own: np.ndarray = (survey.respondents["period"] == period).to_numpy()
    if not own.any():
        return None
    rows, replicates = survey.respondents[own], survey.replicates
    return replace(
        survey,
        respondents=rows.assign(area=undated(rows["area"])),
        variables=survey.variables[own],
        replicates=replicates and replace(replicates, weights=replicates.weights[own]),
    )
