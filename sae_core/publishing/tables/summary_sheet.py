"""The sheet that the workbook opens on: warnings, findings, the map and the published estimates."""

import io
from typing import Any

from sae_core.analysis.outcome_results import SIMULATED
from sae_core.analysis.results import Results
from sae_core.models.checks.reach import reach_warnings
from sae_core.publishing.imprint import Imprint, methods_paragraph
from sae_core.publishing.maps.pictures import map_in_words, published_layer, published_map
from sae_core.publishing.report.findings import main_findings
from sae_core.publishing.report.names import names_of
from sae_core.publishing.report.summary_tables import areas_table

_MAP_ROWS, _LINE, _MOST_ROWS = 23, 125, 300


def write_summary(book: Any, results: Results) -> None:
    sheet, row = book.add_worksheet("Summary"), 0
    imprint = Imprint(results.analysis)
    wrapped = {"text_wrap": True, "valign": "top"}
    styles = {
        "title": book.add_format({"bold": True, "font_size": 14, "font_color": imprint.dark_color}),
        "warning": book.add_format({"bg_color": "#fff4dc", **wrapped}),
        "text": book.add_format(wrapped),
        "head": book.add_format({"bold": True, "bottom": 1}),
    }

    def say(kind: str, *lines: str) -> None:
        nonlocal row
        for line in lines:
            sheet.set_row(row, 6 + 15 * (1 + len(line) // _LINE))
            sheet.merge_range(row, 0, row, 5, "", styles[kind])
            sheet.write_string(row, 0, line, styles[kind])
            row += 1

    for column, width in enumerate((30, 10, 18, 12, 12, 44)):
        sheet.set_column(column, column, width)
    say("title", results.analysis.title)
    say("text", *filter(None, [imprint.name, imprint.source]))
    if logo := imprint.logo:
        scale = logo.within(180, 60)[0] / logo.width
        look = {"x_scale": scale, "y_scale": scale, "description": imprint.logo_words}
        sheet.insert_image(0, 6, "logo.png", look | {"image_data": io.BytesIO(logo.png)})
    say(
        "warning",
        *([SIMULATED] if results.analysis.simulated else []),
        *map(names_of(results), [*results.problems, *results.setbacks]),
    )
    for outcome in results.outcomes:
        latest, fit = outcome.latest, outcome.latest.published
        row += 1
        say("title", f"{latest.subject or 'Estimates'}, from the model {fit.name}")
        say("text", *main_findings(outcome))
        say("warning", *reach_warnings(latest.study, fit))
        if latest.study.frame.boundaries is not None:
            picture = {
                "image_data": io.BytesIO(published_map(outcome, "png")),
                "description": map_in_words(latest, published_layer(outcome)),
            }
            sheet.insert_image(row, 0, "map.png", picture | {"x_scale": 0.62, "y_scale": 0.62})
            row += _MAP_ROWS
        table = areas_table(latest.table_of(fit).head(_MOST_ROWS), latest.study)
        for at, cells in enumerate([table.columns, *table.to_numpy()]):
            for column, cell in enumerate(cells):
                sheet.write_string(row, column, str(cell), None if at else styles["head"])
            row += 1
        cut = (
            f"These are the first {_MOST_ROWS} {latest.nouns.many}. "
            if latest.study.frame.size > _MOST_ROWS
            else ""
        )
        say("text", latest.rule_in_brief())
        say("text", f"{cut}The sheet Published has every {latest.nouns.one} and year, as numbers.")
    row += 1
    say("text", methods_paragraph(results.outcomes), f"{imprint.citation()} {imprint.contact}")
    sheet.ignore_errors({"number_stored_as_text": f"A1:F{row}"})
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.activate()
