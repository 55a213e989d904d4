import io

import numpy as np
import openpyxl
import pandas as pd
import python_calamine
import xlsxwriter

from sae_core.publishing.tables.files import _add_sheet
from sae_core.publishing.tables.sheet_rows import with_rows


def test_two_other_readers_find_every_value_in_its_place():
    text = ["=1+1", "<b>&amp;", " a\nb ", "\x01_x0041_", "Łódź 🙂", "", None]
    numbers = [0.1 + 0.2, -1e-300, 1e22, 5, np.nan, 0, 7]
    table = pd.DataFrame({"text": text, **{f"x{k}": numbers for k in range(30)}, "flag": True})
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        _add_sheet(book, "Sheet", table.assign(estimate=np.inf), percent=True, look={})
    content = with_rows(stream.getvalue(), {0: table.assign(estimate=[np.inf] + [0.5] * 6)})
    workbook = python_calamine.load_workbook(io.BytesIO(content))
    columns = list(zip(*workbook.get_sheet_by_index(0).to_python()[1:], strict=True))
    assert list(columns[0]) == [each or "" for each in text]
    assert list(columns[30]) == [each if each == each else "" for each in numbers]
    sheet = openpyxl.load_workbook(io.BytesIO(content)).active
    assert (sheet["A2"].data_type, sheet["AF2"].value, sheet["AG2"].data_type) == ("s", True, "e")
    assert [sheet[at].number_format for at in ("A3", "AE3", "AG3")] == ["@", "0.0000", "0.0%"]
