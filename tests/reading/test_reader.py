import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import InputError, limits
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from sae_core.reading.statistical import typed_table
from tests.support import refused

CLEAN = (
    "code,name,people,rate\n01001,Doña "
    "Ana,55200,15.4\n01003,Baldwin,1208107,0\n01005,Barbour,782,\n"
)
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"code": str})


def read(content, **options):
    return read_table(
        SourceFile("t.dat", content.encode() if isinstance(content, str) else content), **options
    )


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return stream.getvalue()


def assert_is_the_clean_table(table):
    assert list(table.codes("code")) == ["01001", "01003", "01005"]
    assert list(table.text("name")) == ["Doña Ana", "Baldwin", "Barbour"]
    assert_allclose(
        [table.numbers("people"), table.numbers("rate")],
        [[55200, 1208107, 782], [15.4, 0, np.nan]],
        rtol=1e-12,
    )


FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "european": CLEAN.replace(",", ";")
    .replace("15.4", "15,4")
    .replace("55200", "55.200")
    .replace("1208107", "1.208.107"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Table 1. Counties, 2019\nExported:,today\n\n" + CLEAN,
    "title as wide as the table": "Smoking, by county, all adults, Alabama\n\n" + CLEAN,
    "footnotes": CLEAN + "\nSource: Census Bureau, 2019\n* Suppressed\n",
    "total": CLEAN + "Total,,1264089,\n",
    "empty rows and columns": "\n".join(
        f",{line},," for line in CLEAN.replace("\n", "\n,,,\n").splitlines()
    ),
    "spaces and case": CLEAN.replace(",", " , ").replace("people", "PEOPLE"),
    "thousands and percent": CLEAN.replace("55200", '"55,200"')
    .replace("1208107", "1\u00a0208\u00a0107")
    .replace("15.4", "15.4%"),
    "codes kept as text": CLEAN.replace("01001", '"=""01001"""').replace("01003", "'01003"),
    "NA": CLEAN.replace("782,", "782,NA"),
    "repeated header": CLEAN.replace("01005", "code,name,people,rate\n01005"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"t.csv ": CLEAN, "t-Column-Metadata.csv": "a,b"}),
    "xlsx": workbook(About=pd.DataFrame({"note": ["hello"]}), Data=FRAME),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_reads_as_the_clean_file(form):
    assert_is_the_clean_table(read(FORMS[form]))


@pytest.mark.parametrize("kind", ["xport", "dta", "sav"])
def test_statistical_formats_and_only_the_columns_asked_for(kind, tmp_path):
    getattr(pyreadstat, f"write_{kind}")(FRAME, str(tmp_path / "t"))
    content = (tmp_path / "t").read_bytes()
    assert_is_the_clean_table(read(content))
    assert read(zipped(t=content), columns=["RATE"]).columns == ["rate"]


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_values_can_be_named_by_code_or_by_label(kind, tmp_path):
    frame = pd.DataFrame({"smokes": [1, 2, 2]})
    getattr(pyreadstat, f"write_{kind}")(
        frame, str(tmp_path / "t"), variable_value_labels={"smokes": {1: "Yes", 2: "No"}}
    )
    table = read((tmp_path / "t").read_bytes())
    assert list(table.text("smokes")) == ["Yes", "No", "No"]
    assert (
        list(table.matching("smokes", ["no"]))
        == list(table.matching("smokes", ["2"]))
        == [False, True, True]
    )


def test_transport_zeros_are_zero():
    assert typed_table("t", pd.DataFrame({"x": [5.397605e-79]}), ["x"]).numbers("x").item() == 0


def test_sheets_are_chosen_by_name():
    content = workbook(Big=FRAME, Small=FRAME[:1])
    assert len(read(content, sheet="small").frame) == 1
    refused(lambda: read(content, sheet="Smal"), "Did you mean 'Small'")


def test_what_was_skipped_is_noted():
    notes = " ".join(read(FORMS["title"] + "\nSource: Census\n").notes)
    assert "Table 1. Counties" in notes
    assert "Source: Census" in notes


def test_categories_ignore_case_and_spaces():
    assert list(read("sex,n\nMale,1\n male ,2\nMale,3\nFEMALE,4").text("sex")) == ["Male"] * 3 + [
        "FEMALE"
    ]


def test_an_ambiguous_mark_is_refused_until_it_is_declared():
    content = "a;b\nx;1,234\ny;5,678\n"
    refused(lambda: read(content).numbers("b"), "'b'", "1,234", "decimal")
    assert list(read(content, decimal=",").numbers("b")) == [1.234, 5.678]
    assert list(read(content, decimal=".").numbers("b")) == [1234, 5678]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        ("a,b\n", ["no rows"]),
        ("a,b\n1,2\n3,4\n5,6\n7,8\n9,1\n2,3,4\n", ["Row 7", "3 values"]),
        ('a,b\n1,"2\n3,4\n', ["quotation mark"]),
        ("a,b\n1,two\n", ["'b'", "'two' in row 2"]),
        ("a,b\n1,inf\n", ["'b'", "not numbers"]),
        ("b,b\n1,2\n", ["Two columns"]),
        ("a,bb\n1,2\n", ["no column 'b'", "Did you mean 'bb'"]),
        ("a,b\nПляжный,1\n".encode("cp1251"), ["line 2", "encoding"]),
        ("a,b\nDoña,1\n".encode() + b"\xe9,2\n", ["line 2", "UTF-8"]),
        ("<!DOCTYPE html><html>", ["not a table", "web page"]),
        ("%PDF-1.7\n\0", ["not a table", "PDF"]),
        ("a,b\n1,2\n3,\x004\n", ["not a table", "line 3", "NUL"]),
        ('{"type": "FeatureCollection"}', ["boundaries"]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], ["damaged"]),
        (zipped(a="1", b="2"), ["one table"]),
        (b"PAR1 nonsense", ["damaged"]),
        (b"$FL2 nonsense", ["damaged"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused_with_the_cause(content, words):
    refused(lambda: read(content).numbers("b"), "t.dat", *words)


@pytest.mark.parametrize(
    ("limit", "form", "word"),
    [
        ("FILE_BYTES", "tabs", "bytes"),
        ("UNPACKED_BYTES", "gzip", "unpacked"),
        ("UNPACKED_BYTES", "zip", "unpacked"),
        ("WORKBOOK_BYTES", "xlsx", "unpacked"),
        ("ROWS", "tabs", "rows"),
        ("ROWS", "parquet", "rows"),
        ("COLUMNS", "tabs", "columns"),
        ("CELLS", "tabs", "cells"),
    ],
)
def test_limits(monkeypatch, limit, form, word):
    monkeypatch.setattr(limits, limit, 2)
    refused(lambda: read(FORMS[form]), word, "the limit is 2")


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.from_regex(r"x[a-zé,;\" ]{0,8}[a-z]", fullmatch=True), st.integers(-(10**8), 10**8)
        ),
        min_size=2,
        max_size=12,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
    st.booleans(),
)
def test_whatever_a_spreadsheet_writes_is_read_back(rows, separator, encoding, comma, grouped):
    def written(cents):
        text = f"{cents / 100:,.2f}" if grouped else f"{cents / 100:.2f}"
        return text.translate(str.maketrans(".,", ",.")) if comma else text

    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [("label", "value"), *((label, written(n)) for label, n in rows)]
    )
    table = read(text.getvalue().encode(encoding))
    assert list(table.codes("label")) == [label for label, _ in rows]
    assert_allclose(table.numbers("value"), [n / 100 for _, n in rows])


@given(st.sampled_from(list(FORMS)), st.integers(0, 10**6), st.binary(max_size=6), st.booleans())
def test_damage_gives_a_table_or_a_message_and_never_a_crash(form, place, junk, cut):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    place %= len(content)
    try:
        found = len(
            read(content[:place] + junk + (b"" if cut else content[place + len(junk) :])).frame
        )
    except InputError as error:
        found = len(error.where)
    assert found > 0
