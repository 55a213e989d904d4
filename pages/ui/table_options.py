"""What every table's form has besides its roles: a preview, reading options and filters."""

from typing import Any

import pandas as pd
import streamlit as st

from pages.ui.controls import choose, choose_many
from pages.ui.form import Form
from pages.ui.tables import edit_table, show_table
from pages.ui.text import plain
from sae_core.geography.boundaries import read_boundaries
from sae_core.reading.reader import PREVIEW_ROWS, read_table, sheet_names
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order
from sae_core.study.category_review import recode_rule

_MOST_VALUES = 4000
_LONG_NOTE = 200  # letters; all but its first sentence is then a tooltip
_ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Windows, Western",
    "mac_roman": "Mac, Western",
    "cp1250": "Windows, Central European",
    "cp850": "DOS, Western",
}
_PREVIEW_COLUMNS = 40


def read_for_form(
    kind: str, source: SourceFile, options: dict[str, Any], column: str | None = None
) -> Table:
    if kind == "boundaries":
        return read_boundaries(source, options.get("layer")).attributes
    return read_table(
        source, columns=column and [column], most=None if column else PREVIEW_ROWS, **options
    )


def reading_options(
    kind: str, source: SourceFile, saved: dict[str, Any], key: str
) -> dict[str, Any]:
    if kind == "boundaries":
        layers = read_boundaries(source).layers
        return (
            {"layer": choose("Layer", layers, saved.get("layer") or layers[0], f"{key}-layer")}
            if len(layers) > 1
            else {}
        )
    options: dict[str, Any] = {}
    first, second, third, fourth = st.columns(4)
    automatic: dict[str, Any] = {"optional": True, "placeholder": "Work it out"}
    with first:
        options["decimal"] = choose(
            "Decimal mark",
            {".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
            saved.get("decimal"),
            f"{key}-decimal",
            **automatic,
        )
    with second:
        given = filter(None, [saved.get("encoding")])
        encodings = {each: _ENCODINGS.get(each, each) for each in (*_ENCODINGS, *given)}
        options["encoding"] = choose(
            "Text encoding", encodings, saved.get("encoding"), f"{key}-encoding", **automatic
        )
    with third:
        counts = sorted({1, 2, 3, saved.get("header_rows") or 1})
        options["header_rows"] = choose(
            "Header rows", counts, saved.get("header_rows"), f"{key}-header", **automatic
        )
    if len(sheets := sheet_names(source)) > 1:
        with fourth:
            options["sheet"] = choose(
                "Sheet",
                sheets,
                saved.get("sheet"),
                f"{key}-sheet",
                optional=True,
                placeholder="The fullest",
            )
    return options


def show_preview(table: Table) -> None:
    rows = table.frame.iloc[:4, :_PREVIEW_COLUMNS]
    show_table(
        rows,
        row_height=26,
        column_config={
            name: st.column_config.NumberColumn(format="plain")
            for name in rows.select_dtypes("float")
        },
    )
    if len(table.columns) > _PREVIEW_COLUMNS:
        st.caption(f"The first {_PREVIEW_COLUMNS} of {len(table.columns):,} columns.")
    for note in table.notes:
        first, stop, rest = note.partition(". ") if len(note) > _LONG_NOTE else (note, "", "")
        st.caption(f":material/info: {plain(first + stop)}", help=plain(rest) or None)


def row_filters(form: Form, kind: str) -> dict[str, Any]:
    """``where``, ``recode`` and ``state``. Rules on columns that the file lacks stay."""
    values: dict[str, Any] = {}
    columns, first = form.preview.columns, st.container()
    if kind != "boundaries":
        values["rename"] = form.given("rename") or {}
        saved = {
            form.spelled(name) or name: rule for name, rule in (form.given("recode") or {}).items()
        }
        values["recode"] = {name: rule for name, rule in saved.items() if name not in columns}
        for column in choose_many("Recode the values of", columns, saved, f"{form.key}-recode"):
            old = pd.Series(form.distinct(column), dtype="str")
            renamed = {
                value: new
                for new, originals in saved.get(column, {}).items()
                for value in originals
            }
            table = pd.DataFrame(
                {"old": old, "new": [renamed.get(value, value) for value in old]}, dtype="str"
            )
            labels = {"old": "In the file", "new": "Counts as (blank for missing)"}
            edited = edit_table(table, labels, ["old"], ["new"], f"{form.key}-recode-{column}")
            values["recode"][column] = recode_rule(old, edited["new"])
        values["state"] = form.column(
            "state",
            "Column of states",
            "If areas are county names, or codes such as PUMAs that recur between states.",
        )
    kept = {
        form.spelled(name) or name: wanted for name, wanted in (form.given("where") or {}).items()
    }
    values["where"] = {name: wanted for name, wanted in kept.items() if name not in columns}
    with first:
        for column in choose_many("Keep only some rows, by", columns, kept, f"{form.key}-where"):
            options = dict.fromkeys(
                [
                    *kept.get(column, ()),
                    *filter(None, values.get("recode", {}).get(column, ())),
                    *form.distinct(column),
                ]
            )
            wanted = choose_many(
                f"Keep rows where {plain(column)} is",
                list(options),
                kept.get(column, ()),
                f"{form.key}-where-{column}",
                placeholder="Anything",
            )
            values["where"] |= {column: wanted} if wanted else {}
    return values


def distinct_values(
    kind: str, source: SourceFile, options: dict[str, Any], recode: dict[str, Any], column: str
) -> list[str]:
    """A column's values in the whole file, after any recoding of it."""
    rules = {name: rule for name, rule in recode.items() if name == column}
    table = read_for_form(kind, source, options, column).recode(rules)
    return list(in_natural_order(list(table.text(column).dropna().unique()[:_MOST_VALUES])))
