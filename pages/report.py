"""Report: the report, tables, GIS files and figures."""

import streamlit as st

from pages.ui import adjustments, layout
from pages.ui.controls import choose_many, show_table
from pages.ui.outcome_views import outcome_summary, smoothing_warning
from pages.ui.text import plain, show_every_problem, show_notes
from sae_core.analysis.trend import Trend
from sae_core.publishing.maps.layers import unit_of
from sae_core.publishing.outputs import map_files, named, output_files
from sae_core.publishing.report.findings import main_findings
from sae_core.publishing.report.summary_tables import estimates_table
from sae_core.summaries.reliability import RULES_IN_WORDS

_DOWNLOADS = {
    "To read": {
        "report.html": "Report",
        "atlas.html": "Atlas for the public",
        "results.xlsx": "Excel workbook",
        "map.png": "Map as PNG",
        "map.svg": "Map as SVG",
    },
    "To analyse": {
        "published.csv": "Published estimates",
        "estimates.csv": "Estimates of all models",
        "overall.csv": "Overall",
        "changes.csv": "Changes",
        "subtotals.csv": "Subtotals",
        "regions.csv": "Regional totals",
    },
    "To check": {
        "checks.csv": "Checks",
        "parameters.csv": "Parameters",
        "comparison.csv": "Comparison",
        "validation.csv": "Validation",
        "notes.txt": "Notes",
    },
    "For GIS": {"estimates.gpkg": "GeoPackage", "estimates.geojson": "GeoJSON"},
}
_MOST_ROWS = 5000

workspace = layout.begin("report")
results = layout.require_results(workspace)
analysis, study, everything = workspace.analysis, results.study, workspace.draft.all_results()

with st.container():
    show_every_problem(everything)
first, second = st.columns([2, 1])
title = first.text_input(
    "Title",
    analysis.title,
    key=workspace.key("title"),
    help="Say what is estimated, for whom, where and when.",
).strip()
with second:
    adjustments.publish_choice(workspace, results)
with st.container(horizontal=True, vertical_alignment="bottom"):
    regions = [section.by for section in analysis.regions]
    if options := dict.fromkeys([*study.region_columns, *regions]):
        regions = choose_many(
            "Add totals by",
            list(options),
            regions,
            workspace.key("regions", *regions),
            help="Your own regions: any column of the areas.",
            width=320,
        )
    suppress = st.toggle(
        "Suppress unreliable estimates",
        analysis.reliability.suppress,
        workspace.key("suppress"),
        help=RULES_IN_WORDS,
    )
    simulated = st.toggle(
        "The data are simulated",
        analysis.simulated,
        workspace.key("simulated"),
        help="Says so on every page and export.",
    )
changes = {
    "title": title or analysis.title,
    "simulated": simulated,
    "reliability": {"suppress": suppress},
    "regions": [{"by": name} for name in regions],
}
if analysis.revised(**changes).model_dump() != analysis.model_dump():
    adjustments.apply(workspace, **changes)

outcome_summary(workspace)
st.markdown("\n".join(f"- {plain(finding)}" for finding in main_findings(results)))
if isinstance(results, Trend):
    smoothing_warning(results, results.published.name)
show_notes(everything.notes, "Notes to read before publishing")

files = output_files(everything, for_excel=True)
if everything is not results:
    st.caption("The maps are of this outcome. The other files hold all the outcomes.")
    files |= {name: make for name, make in map_files(results).items() if name in files}
empty = {"subtotals.csv": not analysis.subtotals, "regions.csv": not analysis.regions}
for purpose, names in _DOWNLOADS.items():
    if offered := [name for name in names if name in files and not empty.get(name)]:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.markdown(f"**{purpose}**", width=100)
            for name in offered:
                st.download_button(
                    names[name],
                    files[name],
                    named(results if name.startswith("map.") else everything, name),
                    on_click="ignore",
                    icon=":material/download:",
                    type="primary" if name == "report.html" else "secondary",
                    help=name,
                )

st.caption("To go on later, use **Save** at the side of any page.")

st.subheader("The estimates")
results = layout.in_period(workspace, results)
fit = results.published
table = results.table(results.shown(fit, by_domain=True))
show_table(
    estimates_table(table.head(_MOST_ROWS), unit_of(study), study.groups if fit.domains else ())
)
if len(table) > _MOST_ROWS:
    st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} rows. The downloads have them all.")
for section in analysis.regions:
    totals = results.regions[
        (results.regions["model"] == fit.name) & (results.regions["by"] == section.by)
    ]
    st.markdown(f"**Totals by {plain(section.by)}**")
    show_table(estimates_table(totals.assign(name=totals["region"]), unit_of(study)))
