"""One period of a fit. Its draws stay joint with those of the other periods."""

from dataclasses import replace

from sae_core.models.cells import Cells
from sae_core.models.checks.reach import reach_check
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.study.study import Study


def fit_in(study: Study, fit: Fit, period: int) -> Fit:
    """As a fit of the study in that period. Its parameters and checks are those of all periods."""
    areas = study.frame.rows_in(period)

    def part(whole: Estimates, rows: slice) -> Estimates:
        table = whole.table.iloc[rows].reset_index(drop=True)
        return Estimates(table, whole.draws[rows], whole.population[rows])

    fit = replace(
        fit,
        areas=part(fit.areas, areas),
        domains=fit.domains and part(fit.domains, study.frame.rows_in(period, by_domain=True)),
        cells=fit.cells and _cells_in(fit.cells, areas),
        effects=None,
        sources=None if fit.sources is None else fit.sources.iloc[areas].reset_index(drop=True),
    )
    reach = reach_check(study.in_period(period), fit)
    return fit if reach is None else replace(fit, checks=(*fit.checks, reach))


def _cells_in(cells: Cells, areas: slice) -> Cells:
    return replace(
        cells,
        counts=cells.counts[areas],
        area_part=cells.area_part[areas],
        totals=None if cells.totals is None else cells.totals[areas],
        domain_part=None if cells.domain_part is None else cells.domain_part[:, areas],
    )
