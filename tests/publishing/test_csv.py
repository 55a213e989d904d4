import csv
import io

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from sae_core.publishing.tables.files import as_csv

TEXT = st.text(st.sampled_from(',"\r\n \tañ1.=+-@'), max_size=6)


def read_back(table):
    return list(csv.reader(io.StringIO(as_csv(table).decode(), newline="")))


@given(TEXT, st.lists(st.tuples(TEXT, st.floats(allow_nan=False)), max_size=5))
def test_any_text_and_number_is_read_back_and_no_text_is_a_formula(name, rows):
    head, *body = read_back(pd.DataFrame(rows, columns=[name, "value"]))
    assert [float(row[1]) for row in body] == [number for _, number in rows]
    for (cell, _), (text, _) in zip([head, *body], [(name, 0), *rows], strict=True):
        assert cell.removeprefix("'") == text
        assert not cell.startswith(("=", "@", "\t", "\r"))
        assert cell[:1] not in ("+", "-") or set(cell[1:]) <= set("1.")


def test_each_kind_of_column_is_written_as_pandas_would():
    table = pd.DataFrame(
        {
            "whole": pd.array([-1, None], "Int64"),
            "flag": [True, False],
            "single": pd.array([0.1, None], "float32"),
            "double": [-2.0, None],
            "kind": pd.Categorical(["a,b", None]),
        }
    )
    for part in (table, table[["double"]], table[:0]):
        assert as_csv(part).decode() == part.to_csv(index=False, lineterminator="\n")
