"""Small files in awkward forms, and the direct estimates that they give."""

import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import xlsxwriter

from benchmarks.simulation import analysis_of
from sae_core import run


def people(areas, column="area", **others):
    """Ten respondents in each area, of whom one more says yes in each than in the one before."""
    rows = pd.DataFrame({column: areas, **others}).loc[np.arange(len(areas)).repeat(10)]
    return rows.assign(y=1 * (np.arange(len(rows)) % 10 <= rows.index)).reset_index(drop=True)


def as_bytes(table):
    if isinstance(table, pd.DataFrame):
        table = table.to_csv(index=False)
    return table.encode() if isinstance(table, str) else table


def directly(tables, **settings):
    """Each table is the file of the section that it is named after."""
    defaults = {"survey": {"area": "area", "outcome": "y"}, "areas": {"id": "area"}}
    defaults["direct"] = {"area": "area", "estimate": "p"}
    for name in tables:
        section = {"file": name, **defaults.get(name, {}), **settings.get(name, {})}
        settings[name] = [section] if name in ("margins", "covariates") else section
    settings.setdefault("models", [{"method": "direct"}])
    return run(analysis_of({name: as_bytes(each) for name, each in tables.items()}, **settings))


def rates(results):
    return results.estimates.set_index("area")["estimate"].dropna().round(6).to_dict()


def in_order(*areas):
    """What `people` in these areas give."""
    return {area: round(0.1 * number, 6) for number, area in enumerate(areas, start=1)}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, as_bytes(content))
    return stream.getvalue()


def statistical(table, kind="sav", **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(table, f"{folder}/t", **options)
        return Path(folder, "t").read_bytes()


def workbook(sheets, merged=(), corner=(0, 0)):
    """`sheets` are lists of rows, and `merged` has (top, left, bottom, right) in the last one."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
        for span in merged:
            sheet.merge_range(*map(int, np.add(span, corner * 2)), rows[span[0]][span[1]])
    return stream.getvalue()


def rows_of(table):
    return [list(table), *table.astype(object).where(table.notna(), "").to_numpy().tolist()]
