"""The report: one HTML file that opens offline and prints well."""

import base64
import platform
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from typing import Any

import pandas as pd

from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.disparities import Disparities
from sae_core.analysis.outcome_results import SIMULATED, OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.priorities import priorities_of
from sae_core.analysis.results import Results
from sae_core.models.checks.check import Plot
from sae_core.models.registry import METHODS
from sae_core.paths import ASSETS
from sae_core.publishing import theme
from sae_core.publishing.imprint import Imprint, methods_paragraph
from sae_core.publishing.maps import viewer
from sae_core.publishing.maps.headings import distinct_labels
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.report import disparity_views, priority_views, summary_tables
from sae_core.publishing.report.charts import Figure, chart, interval_chart, with_layout
from sae_core.publishing.report.findings import main_findings
from sae_core.publishing.report.names import names_of
from sae_core.publishing.report.outcome_tables import outcome_summary
from sae_core.publishing.report.trust import MOST_SHOWN, cautions
from sae_core.publishing.templates import template
from sae_core.study.regions import OVERALL
from sae_core.version import VERSION

_MOST_ROWS = 10_000
_MOST_COMPARED = 60
_MOST_PRIORITIES = 15
_PLOTLY = ASSETS / "plotly" / "plotly-basic.min.js.gz"
_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "geopandas")
_ONE_COLUMN = 15  # areas, whose intervals fit one page


def _in_print(figure: Figure, **layout: Any) -> Figure:
    return with_layout(figure, font={"size": 11}, **layout)


def _figures(plots: Sequence[Plot], settings: dict[str, Any]) -> list[Figure]:
    width = 670 if len(plots) == 1 else 335
    return [_in_print(chart(plot, settings), width=width, height=260) for plot in plots]


def _side_by_side(results: PeriodResults) -> list[Figure]:
    """Every model's intervals, area by area, in columns that each fit a page."""
    if sum(not fit.design_based for fit in results.fits) < 2:
        return []
    rows = summary_tables.side_by_side(results, _MOST_COMPARED)
    rows = rows[rows["series"].isin([fit.name for fit in results.fits if not fit.design_based])]
    if rows.empty:
        return []
    place, labels = pd.factorize(rows["label"])
    each_column = -(-len(labels) // 2) if len(labels) > _ONE_COLUMN else len(labels)
    reach = {"range": [float(rows["lower"].min()), float(rows["upper"].max())]}
    return [
        _in_print(
            interval_chart(column, "Estimate", results.study.family.in_percent),
            width=440,
            xaxis=reach,
        )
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


def _models(results: OutcomeResults, in_full: bool) -> list[dict[str, Any]]:
    """The published model first, with its checks in full; the others with verdicts alone.

    A check's table and plots hold values as fitted, so under suppression they are left out.
    """
    evidence = in_full and not results.analysis.reliability.suppress
    settings = {model.name: model.model_dump() for model in results.analysis.models}
    names = names_of(results)
    return [
        {
            "fit": fit,
            "description": names(fit.description),
            "parameters": _cells(summary_tables.parameters_table(fit, names)) if full else None,
            "checks": [
                {
                    "check": check,
                    "table": _cells(check.table) if full and evidence else None,
                    "figures": _figures(check.plots, settings.get(fit.name, {}))
                    if full and evidence
                    else [],
                }
                for check in map(names.check, fit.checks)
            ],
            "full": full,
        }
        for fit in sorted(results.fits, key=lambda fit: fit is not results.published)
        for full in [fit is results.published]
    ]


def _disparities(disparities: Disparities, with_chart: bool) -> dict[str, Any] | None:
    """Overall and by region. The areas' are left to the workbook."""
    family, results = disparities.results.study.family, disparities.results
    levels = {each["level"].iloc[0]: each for each in disparities.tables}
    if (overall := levels.get(OVERALL)) is None:
        return None
    figure = disparity_views.chart(overall, family) if with_chart else None
    return {
        "title": disparity_views.title(overall),
        "rule": results.standard.in_brief(is_direct=True),
        "finding": disparity_views.finding(overall, family),
        "figures": [_in_print(figure, width=670)] if figure else [],
        "table": _cells(disparity_views.table(overall, family)),
        "regions": [
            {
                "words": each.places.words,
                "trust": disparity_views.trust(levels[label], family),
                "table": _cells(disparity_views.table(levels[label], family)),
            }
            for label, each in results.by_regions.items()
            if label in levels
        ],
    }


def _outcome(outcome: OutcomeResults, label: str, in_full: bool) -> dict[str, Any]:
    """Its part of the report. Among several outcomes, the charts of its checks are left out."""
    results, holdout = outcome.latest, outcome.holdout
    study, fit = results.study, results.published
    external = [] if study.validation is None else [summary_tables.external_plot(results, fit)]
    table, names = results.table_of(fit), names_of(outcome)
    return {
        "label": label,
        "nouns": results.nouns,
        "survey_nouns": study.survey_nouns,
        "rule": results.rule_in_brief(),
        "subject": outcome.subject,
        "latest": study.frame.period,
        "benchmark": outcome.analysis.benchmark,
        "published": fit,
        "problems": [*map(names, [*outcome.problems, *outcome.setbacks])],
        "findings": main_findings(outcome),
        "estimates": _cells(summary_tables.areas_table(table, study)),
        "regions": {
            each.places.words: _cells(summary_tables.regions_table(each))
            for each in results.by_regions.values()
        },
        "disparities": list(
            filter(None, (_disparities(d, in_full) for d in outcome.disparities_in(None)))
        ),
        "priorities": {
            "verdict": (listed := priorities_of(results)).verdict,
            "worse": "Higher" if listed.sign > 0 else "Lower",
            "table": _cells(priority_views.in_print(results, _MOST_PRIORITIES))
            if listed.can_rank
            else None,
        },
        "subtotals": _cells(summary_tables.subtotal_precision(results))
        if len(results.subtotals)
        else None,
        "holdout": holdout,
        "scheme": holdout and names(holdout.scheme),
        "ranking": holdout and _cells(summary_tables.ranking_table(study, holdout)),
        "ranking_caption": summary_tables.ranking_caption(study),
        "measures": _cells(summary_tables.measures_table(outcome)),
        "validation": {
            side: _cells(summary_tables.validation_summary(results, side))
            for side in ("survey", "external")
        },
        "survey_areas": _cells(summary_tables.survey_area_table(results, fit, _MOST_COMPARED))
        if in_full and not fit.design_based
        else None,
        "side_by_side": _side_by_side(results) if in_full else [],
        "external": _figures(external, {}) if in_full else [],
        "models": _models(outcome, in_full),
    }


def as_report(results: Results) -> bytes:
    fitted = (fit for outcome in results.outcomes for fit in outcome.fitted)
    methods = [METHODS[key] for key in dict.fromkeys(fit.method for fit in fitted)]
    names = names_of(results)
    page = template("report/report.html").render(
        imprint=Imprint(results.analysis),
        paragraph=methods_paragraph(results.outcomes),
        analysis=results.analysis,
        theme=theme,
        today=date.today().isoformat(),
        simulated=SIMULATED,
        problems=[*map(names, [*results.problems, *results.setbacks])],
        summary=_cells(outcome_summary(results)) if results.has_several else None,
        outcomes=[
            _outcome(each, label, not results.has_several)
            for each, label in zip(results.outcomes, distinct_labels(results.outcomes), strict=True)
        ],
        most_compared=_MOST_COMPARED,
        cautions=cautions(results)[:MOST_SHOWN],
        notes=[*map(names, results.notes)],
        rules=" ".join(dict.fromkeys(each.standard.in_words for each in results.outcomes)),
        citations=[
            *dict.fromkeys(citation for method in methods for citation in method.citations),
            *results.outcomes[0].standard.citations,
        ],
        versions=", ".join(
            [
                f"SAE Workbench {VERSION}",
                f"Python {platform.python_version()}",
                *(f"{name} {version(name)}" for name in _LIBRARIES),
            ]
        ),
        settings=analysis_text(results.analysis),
        plotly=base64.b64encode(_PLOTLY.read_bytes()).decode() if not results.has_several else "",
        style=viewer.style(),
        script=viewer.script("map/offline.js", "report/report.js"),
        map_data=viewer.as_script(MapData().every_view(results.outcomes)),
    )
    return page.encode("utf-8")
