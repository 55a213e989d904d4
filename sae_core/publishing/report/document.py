"""The report: one HTML file that opens offline and prints well."""

import base64
import platform
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from typing import Any

import pandas as pd

from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.results import SIMULATED
from sae_core.deferred import jinja2, plotly_offline, static_map
from sae_core.models.checks.check import Plot
from sae_core.models.checks.reach import reach_check
from sae_core.models.registry import METHODS
from sae_core.paths import ASSETS
from sae_core.publishing import theme
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import MEASURES, View, build_layer, coloured, unit_of
from sae_core.publishing.maps.web_map import web_map
from sae_core.publishing.report import summary_tables
from sae_core.publishing.report.charts import chart, interval_chart
from sae_core.publishing.report.findings import findings, footnote
from sae_core.summaries import reliability, subtotals
from sae_core.version import VERSION

_MOST_ROWS = 10_000
_MOST_COMPARED = 60
_CHART_OPTIONS = {
    "full_html": False,
    "include_plotlyjs": False,
    "config": {"displayModeBar": False},
}
_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "geopandas")


def map_image(results: OneOutcome, view: View, kind: Any = "png", titled: bool = True) -> bytes:
    """With `titled`, the image says what analysis it is from, so that it can stand alone."""
    layers = coloured([build_layer(results, view)], Style())
    title = results.analysis.title if titled else MEASURES[view.measure][0]
    return static_map.draw(map_frame(results.study), layers, title, footnote(results), kind)


def _maps(results: OneOutcome) -> dict[str, Any]:
    if results.study.boundaries is None:
        return {}
    fit = results.published
    views = [View(fit.name, measure) for measure in ("estimate", "versus", "width")]
    views += [
        View(fit.name, subtotal=each)
        for each in results.analysis.subtotals
        if subtotals.can_split(fit, each)
    ][:4]
    return {
        "interactive": web_map(
            map_frame(results.study), coloured([build_layer(results, views[0])], Style())
        ),
        "images": [
            (
                base64.b64encode(map_image(results, view, titled=False)).decode(),
                MEASURES[view.measure][1],
            )
            for view in views
        ],
    }


def _figures(plots: Sequence[Plot], settings: dict[str, Any]) -> list[str]:
    return [
        chart(plot, settings)
        .update_layout(width=670 if len(plots) == 1 else 335, height=260, font_size=11)
        .to_html(**_CHART_OPTIONS)
        for plot in plots
    ]


def _side_by_side(results: OneOutcome) -> list[str]:
    """Every model's intervals, area by area, in columns that each fit a page."""
    if sum(not fit.design_based for fit in results.fits) < 2:
        return []
    rows = summary_tables.side_by_side(results, _MOST_COMPARED)
    rows = rows[rows["series"].isin([fit.name for fit in results.fits if not fit.design_based])]
    if rows.empty:
        return []
    place, labels = pd.factorize(rows["label"])
    each_column = -(-len(labels) // 2) if len(labels) > 15 else len(labels)
    reach = [rows["lower"].min(), rows["upper"].max()]
    return [
        interval_chart(column, "Estimate", results.study.is_proportion)
        .update_layout(width=440, font_size=11, xaxis_range=reach)
        .to_html(**_CHART_OPTIONS)
        for _, column in rows.groupby(place // max(each_column, 1))
    ]


def _cells(table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None or table.empty:
        return None

    def text(value: object) -> str:
        return (
            ""
            if pd.isna(value)
            else theme.written(value, "number")
            if isinstance(value, float)
            else str(value)
        )

    rows = table.head(_MOST_ROWS).astype(object).map(text).to_numpy().tolist()
    return {"head": list(table.columns), "rows": rows, "more": len(table) - len(rows)}


def _models(results: OneOutcome) -> list[dict[str, Any]]:
    """The published model first, with its checks in full; the others with verdicts alone.

    A check's table and plots hold values as fitted, so under suppression they are left out.
    """
    evidence = not results.analysis.reliability.suppress
    settings = {model.name: model.model_dump() for model in results.analysis.models}
    return [
        {
            "fit": fit,
            "parameters": _cells(summary_tables.parameters_table(fit)) if full else None,
            "checks": [
                {
                    "check": check,
                    "table": _cells(check.table) if full and evidence else None,
                    "figures": _figures(check.plots, settings.get(fit.name, {}))
                    if full and evidence
                    else [],
                }
                for check in fit.checks
            ],
            "full": full,
        }
        for fit in sorted(results.fits, key=lambda fit: fit is not results.published)
        for full in [fit is results.published]
    ]


def as_report(results: OneOutcome) -> bytes:

    study, fit, holdout = results.study, results.published, results.holdout
    methods = [METHODS[key] for key in dict.fromkeys(each.method for each in results.fitted)]
    external = [] if study.validation is None else [summary_tables.external_plot(results, fit)]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS / "report"), autoescape=True
    )
    page = environment.get_template("report.html").render(
        analysis=results.analysis,
        theme=theme,
        today=date.today().isoformat(),
        simulated=SIMULATED,
        published=fit,
        problems=[*results.problems, *results.setbacks],
        reach=reach_check(study, fit),
        findings=findings(results, fit),
        maps=_maps(results),
        estimates=_cells(
            summary_tables.estimates_table(results.table(results.shown(fit)), unit_of(study))
        ),
        subtotals=_cells(summary_tables.subtotal_precision(results))
        if len(results.subtotals)
        else None,
        holdout=holdout,
        ranking=holdout and _cells(summary_tables.ranking_table(study, holdout)),
        ranking_caption=summary_tables.ranking_caption(study),
        measures=_cells(summary_tables.measures_table(results)),
        validation={
            side: _cells(summary_tables.validation_summary(results, side))
            for side in ("survey", "external")
        },
        survey_areas=None
        if fit.design_based
        else _cells(summary_tables.survey_area_table(results, fit, _MOST_COMPARED)),
        most_compared=_MOST_COMPARED,
        side_by_side=_side_by_side(results),
        external=_figures(external, {}),
        models=_models(results),
        notes=results.notes,
        rules=reliability.RULES_IN_WORDS,
        standard=reliability.CITATION,
        citations=list(
            dict.fromkeys(citation for method in methods for citation in method.citations)
        ),
        versions=", ".join(
            [
                f"SAE Workbench {VERSION}",
                f"Python {platform.python_version()}",
                *(f"{name} {version(name)}" for name in _LIBRARIES),
            ]
        ),
        settings=analysis_text(results.analysis),
        plotly=plotly_offline.get_plotlyjs(),
    )
    return page.encode("utf-8")
