"""One period of a fit. Its draws stay joint with those of the other periods."""

from dataclasses import replace

from sae_core.models.cells import Cells
from sae_core.models.checks.reach import reach_check
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.study.one_period import rows_in, study_in, table_in
from sae_core.study.study import Study


def fit_in(study: Study, fit: Fit, period: int) -> Fit:
    """As a fit of `study_in`. The parameters and checks are those of all periods together."""
    areas = rows_in(study, period, len(study.areas))

    def part(whole: Estimates) -> Estimates:
        rows = rows_in(study, period, len(whole.table))
        table = table_in(study, period, whole.table)
        return Estimates(table, whole.draws[rows], whole.population[rows])

    own = replace(
        fit,
        areas=part(fit.areas),
        domains=fit.domains and part(fit.domains),
        cells=fit.cells and _cells_in(fit.cells, areas),
        effects=None,
        sources=None if fit.sources is None else table_in(study, period, fit.sources),
    )
    reach = reach_check(study_in(study, period), own)
    return own if reach is None else replace(own, checks=(*own.checks, reach))


def _cells_in(cells: Cells, areas: slice) -> Cells:
    return replace(
        cells,
        counts=cells.counts[areas],
        area_part=cells.area_part[areas],
        totals=None if cells.totals is None else cells.totals[areas],
        domain_part=None if cells.domain_part is None else cells.domain_part[:, areas],
    )
