"""Tables and maps in awkward forms, and ordinary mistakes."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core.analysis.analysis_file import parse_analysis
from sae_core.geography.boundaries import read_boundaries
from sae_core.reading import roles
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from tests.faults.files import (
    as_bytes,
    directly,
    in_order,
    people,
    rates,
    rows_of,
    statistical,
    workbook,
    zipped,
)
from tests.support import refused


def read(content, **options):
    return read_table(SourceFile("t", as_bytes(content)), **options)


def with_rows(table, *rows):
    """With these rows under its header."""
    return pd.concat([pd.DataFrame(rows, columns=table.columns), table.astype(object)])


def labeled(table):
    return with_rows(table, [f"The {name} of it" for name in table])


WRITERS = {
    "csv": as_bytes,
    "european": lambda t: t.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
    "tabs": lambda t: t.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "all quoted": lambda t: t.to_csv(index=False, quoting=1),
    "title and footnote": lambda t: f"Table 3\n\n{t.to_csv(index=False)}\nSource: a survey\n",
    "two headers": labeled,
    "three headers": lambda t: labeled(with_rows(t, [json.dumps({"ImportId": n}) for n in t])),
    "gzip": lambda t: gzip.compress(as_bytes(t)),
    "zip with a codebook": lambda t: zipped({"a/t.csv": t, "a/notes.txt": "x", "a/b.pdf": "x"}),
    "zip in a zip": lambda t: zipped({"t.zip": zipped({"t.csv.gz": gzip.compress(as_bytes(t))})}),
    "xlsx": lambda t: workbook({"t": rows_of(t)}, corner=(2, 1)),
    "xlsx with two headers": lambda t: zipped({"t.xlsx": workbook({"t": rows_of(labeled(t))})}),
    "json": lambda t: json.dumps(rows_of(t)),
    "parquet": lambda t: t.to_parquet(),
    **{kind: lambda t, kind=kind: statistical(t, kind) for kind in ("xport", "dta", "sav")},
}


@pytest.mark.slow
@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=15)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(0, 99_999).map("{:05d}".format),
            st.from_regex(r"[*#]?[xé北][a-z,;\"' ]{0,8}[a-z]", fullmatch=True),
            st.integers(0, 10**9),
            st.none() | st.integers(-90_000, 90_000).map(lambda cents: cents / 100),
        ),
        min_size=1,
        max_size=30,
    ),
    order=st.permutations(range(4)),
)
def test_random_tables_are_read_back_from_every_form(form, rows, order):
    table = pd.DataFrame(
        [("00001", "first", 5, 0.25), *rows], columns=["code", "label", "count", "rate"]
    )
    found = read(WRITERS[form](table.iloc[:, list(order)]))
    assert [list(found.codes(name)) for name in ("code", "label")] == table.iloc[
        :, :2
    ].T.to_numpy().tolist()
    assert_allclose(
        [found.numbers("count"), found.numbers("rate")], table.iloc[:, 2:].T, rtol=1e-12
    )


def test_a_column_answers_to_either_header_and_the_user_can_say_how_many_there_are():
    table = pd.DataFrame({"area": ["39001", "39003"], "rate": [0.1, 0.2]})
    assert list(read(labeled(table), columns=["The rate of it"]).numbers("the rate of it")) == [
        0.1,
        0.2,
    ]
    assert len(read(labeled(table), header_rows=1).frame) == 3
    assert list(read(with_rows(table, ["", 2019]), header_rows=2).numbers("rate")) == [0.1, 0.2]


@pytest.mark.parametrize("first", ["Zed,Refused,n/a", "Zed,two,3", "A,one,two", "Zed,nil,nil"])
def test_an_odd_first_row_of_data_is_not_a_header(first):
    assert len(read(f"area,x,y\n{first}\nA,1,2\nA,2,3\nB,3,4\n").frame) == 4


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
def test_merged_cells(corner):
    rows = [
        ["area", "Men", "", "Women", ""],
        ["", "p", "n", "p", "n"],
        ["A", 1, 2, 3, 4],
        ["", 5, 6, 7, 8],
        ["B", 9, 9, 9, 9],
    ]
    table = read(
        workbook({"t": rows}, [(0, 0, 1, 0), (0, 1, 0, 2), (0, 3, 0, 4), (2, 0, 3, 0)], corner)
    )
    assert list(table.codes("area")) == ["A", "A", "B"]
    assert list(table.numbers("Women p")) == [3, 7, 9]
    assert table.frame.index[0] == corner[0] + 3


def test_a_far_cell_is_named_as_the_cause():
    refused(
        lambda: read(workbook({"t": [["a"], [1], *[[]] * 1_040_000, [None] * 120 + ["x"]]})),
        "too large",
    )


@pytest.mark.parametrize(("opens", "closes"), [(3, 30), (3, 4), (3, None), (38, 39)])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_stray_quotes_never_swallow_rows(opens, closes, place):
    rows = [["39001", "1"] for _ in range(40)]
    for number, row in enumerate(rows):
        row.insert(place, {opens: '"oh', closes: 'tall 6"'}.get(number, "fine"))
    refused(
        lambda: read("\n".join(["a,b,c", *map(",".join, rows)])), "quotation", f"line {opens + 2}"
    )


def test_values_of_several_lines_or_great_length_are_read():
    shape = "POLYGON ((" + "1.5 2.5, " * 40_000 + "1 1))"
    notes = ["12 Main St, Apt 4\nDayton, OH, 45402", "One, two\nthree, four, five\n\nsix", shape]
    table = pd.DataFrame({"area": ["39001", "39003", "39005"], "note": notes})
    assert list(read(table).codes("note")) == notes


def test_cut_off_files_are_refused():
    table = people(list("ABCD")).assign(weight=12.5)
    refused(lambda: read(as_bytes(table)[:-7]), "cut off")
    transport = statistical(table, "xport")
    for size in (len(transport) - 100, len(transport) - 160):
        refused(lambda size=size: read(transport[:size]), "incomplete")


def test_a_date_beyond_the_calendar_stops_nothing():
    table = pd.DataFrame({"when": [1e15], "x": [2.0]})
    assert read(statistical(table, variable_format={"when": "DATETIME20"})).numbers("x").item() == 2


def test_a_question_named_like_a_census_variable_is_not_one():
    assert read("state,Q12_345E\nOH,1\n").notes == ()


@pytest.mark.parametrize("precision", [{"lower": "low", "upper": "high"}, {"moe95": "moe"}])
def test_a_95_percent_interval_is_a_precision(precision):
    table = pd.DataFrame({"area": ["A"], "p": 30, "low": 24.12, "high": 35.88, "moe": 5.88})
    results = directly({"direct": table}, direct={"percent": True, **precision})
    assert results.estimates["se"].item() == pytest.approx(0.03)
    swapped = {"percent": True, "lower": "high", "upper": "low"}
    refused(lambda: directly({"direct": table}, direct=swapped), "enclose")


@pytest.mark.parametrize(
    ("header", "expected", "precision"),
    [
        (
            "CountyName,CountyFIPS,TractFIPS,TotalPopulation,TotalPop18plus,A_CrudePrev,A_Crude95CI,B_CrudePrev,B_Crude95CI",
            {
                "area": "TractFIPS",
                "population": "TotalPop18plus",
                "name": None,
                "estimate": "A_CrudePrev",
            },
            {"lower": "A_Crude95CI_low", "upper": "A_Crude95CI_high"},
        ),
        (
            "CountyFIPS,LocationName,Data_Value,Low_Confidence_Limit,High_Confidence_Limit,LocationID,MeasureId",
            {"area": "LocationID", "estimate": "Data_Value"},
            {"lower": "Low_Confidence_Limit", "upper": "High_Confidence_Limit"},
        ),
        (
            "statefips,countyfips,agecat,iprcat,NIPR,nipr_moe,PCTUI,pctui_moe,PCTIC,pctic_moe",
            {"area": "geoid", "estimate": "PCTUI"},
            {"moe90": "pctui_moe"},
        ),
        (
            "ID,Group: Number,Group: MOE,Uninsured: MOE,Uninsured: %,Uninsured: %MOE",
            {"area": "ID", "estimate": "Uninsured: %"},
            {"moe90": "Uninsured: %MOE"},
        ),
    ],
)
def test_publishers_columns_are_guessed(header, expected, precision):
    def value(name, row):
        return {"County": row // 3, "statef": 9}.get(name[:6], row) + 1

    table = read(
        pd.DataFrame({name: [value(name, row) for row in range(6)] for name in header.split(",")})
    )
    assert {role: roles.guess_column(table, role) for role in expected} == expected
    assert roles.guess_precision(table, expected["estimate"]) == precision


TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [0.5, 0.5], "translate": [10, 40]},
    "arcs": [
        [[2, 0], [0, 2]],
        [[2, 2], [-2, 0], [0, -2], [2, 0]],
        [[2, 0], [4, 0], [0, 2], [-4, 0]],
    ],
    "objects": {
        "land": {"type": "Polygon", "arcs": [[1, 2]]},
        "parts": {
            "type": "GeometryCollection",
            "geometries": [
                {"type": "Polygon", "arcs": [[0, 1]], "properties": {"code": "A"}},
                {"type": "MultiPolygon", "arcs": [[[2, -1]]], "properties": {"code": "B"}},
            ],
        },
    },
}
_PLACEMARK = (
    '<Placemark><ExtendedData><Data name="code"><value>{}</value></Data></ExtendedData><Polygon>'
    "<outerBoundaryIs><LinearRing><coordinates>{w},40,0 {e},40,0 {e},41,0 {w},41,0 {w},40,0"
    "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
)
KML = (
    '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    f"{_PLACEMARK.format('A', w=10, e=11)}{_PLACEMARK.format('B', w=11, e=13)}</Document></kml>"
)


def test_maps_in_every_form(tmp_path):
    import geopandas

    (tmp_path / "m.json").write_text(json.dumps(TOPOLOGY))
    by_gdal = geopandas.read_file(tmp_path / "m.json", layer="parts").set_crs(4326)
    by_gdal.to_file(tmp_path / "m.shp")
    shapefile = zipped({path.name: path.read_bytes() for path in tmp_path.glob("m.[sdp]*")})
    nested = zipped({"extract/shapes.zip": shapefile, "codebook.txt": "x"})
    for content in (json.dumps(TOPOLOGY), KML, zipped({"doc.kml": KML, "pin.png": "x"}), nested):
        file = read_boundaries(SourceFile("m", as_bytes(content)))
        assert list(file.attributes.codes("code")) == ["A", "B"]
        assert_allclose(file.shapes.bounds, by_gdal.bounds)
        assert all(a.equals(b) for a, b in zip(file.shapes, by_gdal.geometry, strict=True))


def test_deep_nesting_is_refused():
    deep = b'{"type": "FeatureCollection", "features": ' + b"[" * 5000 + b"]" * 5000 + b"}"
    refused(lambda: read_boundaries(SourceFile("m", deep)), "not readable")
    refused(lambda: read(b"[" * 500 + b"]" * 500), "not a list of rows")
    refused(lambda: parse_analysis(b"title" + b".a" * 900 + b" = 1", "a"), "deeply")
    refused(lambda: parse_analysis(b"title" + b".a" * 2000 + b" = 1", "a"), "not a valid analysis")
    refused(
        lambda: read(gzip.compress(zipped({"a": zipped({"b": zipped({"c": "a\n1"})})}))), "deeply"
    )


def test_ordinary_mistakes_are_refused_by_name():
    survey = people(list("ABCD")).assign(id=range(40))
    refused(
        lambda: directly({"survey": survey}, survey={"groups": ["id"]}), "'id'", "40 categories"
    )
    table = pd.DataFrame({"area": range(90), "p": 0.2, "n": 50, "x": np.arange(90) // 2 / 7})
    model = {"method": "fay-herriot", "covariates": ["x"], "categorical": ["x"]}
    tables = {"direct": table, "areas": table}
    refused(lambda: directly(tables, direct={"n": "n"}, models=[model]), "'x'", "45 categories")
    refused(
        lambda: parse_analysis(rb"[survey]" + b"\n" + rb'file = "my\table.csv"', "a"),
        "forward slashes",
    )


def test_a_last_respondent_whose_id_begins_with_a_star_is_read():
    survey = people(["A"]).assign(id=[*"abcdefghi", "*j k"])[["id", "area", "y"]]
    assert rates(directly({"survey": survey})) == in_order("A")
