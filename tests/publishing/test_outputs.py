import io
import json
import xml.etree.ElementTree as ET

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core import run, write_outputs
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.publishing import outputs
from sae_core.publishing.maps import static_map
from sae_core.publishing.maps.classes import SCHEMES, Style, classify, natural_breaks
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import MEASURES, View, build_layer, coloured, legend_entries
from sae_core.publishing.maps.web_map import web_map
from sae_core.publishing.report.findings import area_profile
from sae_core.publishing.tables.dictionary import COLUMNS
from sae_core.publishing.tables.files import TABLES
from tests.support import AWKWARD, awkward_analysis, refused


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    write_outputs(run(awkward_analysis()), folder)
    return folder


def test_awkward_names_stay_text_in_the_csv_and_workbook(written):
    names = pd.read_csv(written / "estimates.csv")["name"][: len(AWKWARD)]
    assert list(names) == [f"'{name}" if name[0] in "=@" else name for name in AWKWARD]
    book = openpyxl.load_workbook(written / "results.xlsx")
    assert [cell.value for cell in book["Estimates"]["C"][1 : len(AWKWARD) + 1]] == AWKWARD
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert {"Notes", "Data dictionary"} <= set(book.sheetnames)


def test_awkward_names_stay_text_in_the_report_and_figures(written):
    report = (written / "report.html").read_text("utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in report
    assert "{{ x }}" in report
    assert "<b>x</b>" not in report
    assert "<img src=x" not in report
    assert " ".join(AWKWARD[:3]) in "".join(ET.parse(written / "map.svg").getroot().itertext())


def test_gis_files_hold_the_estimates(written):
    expected = pd.read_csv(written / "estimates.csv")["estimate"][-16:]
    for file, layer in (("estimates.gpkg", "estimates"), ("estimates.geojson", None)):
        found = gpd.read_file(written / file, layer=layer)
        assert_allclose(found["estimate"], expected)
        assert found.is_valid.all()


def test_suppression_holds_in_every_export(example, tmp_path):
    open_ = example("radon")
    results = OneOutcome(
        open_.analysis.revised(reliability={"suppress": True}), open_.study, open_.fitted
    )
    hidden = results.estimates.query("model == 'Fay-Herriot' and reliability == 'suppressed'")
    assert hidden.filter(regex="estimate|^se$|lower|upper|count").isna().all().all()
    write_outputs(results, tmp_path)
    for file in ("estimates.geojson", "estimates.gpkg"):
        assert gpd.read_file(tmp_path / file, layer=0)["estimate"].isna().sum() == len(hidden) > 0
    secret = f"{open_.estimates['estimate'][hidden.index[0]]:.6f}"[:-1]
    assert secret not in (tmp_path / "report.html").read_text("utf-8").split("</script>", 1)[1]
    for measure in ("estimate", "count", "rank", "exceedance", "se"):
        assert build_layer(results, View("Fay-Herriot", measure)).values.isna().sum() == len(hidden)
    assert "suppressed" in area_profile(results, results.published, hidden["area"].iloc[0]).sentence


def test_simulated_data_say_so_in_every_export(example, tmp_path):
    write_outputs(example("dental"), tmp_path)
    for file in (
        "estimates.csv",
        "subtotals.csv",
        "parameters.csv",
        "notes.txt",
        "report.html",
        "map.svg",
        "estimates.geojson",
    ):
        assert "simulated" in (tmp_path / file).read_text("utf-8"), file


@pytest.mark.parametrize("name", ["radon", "dental", "insurance"])
def test_the_dictionary_explains_every_column(example, name):
    results = example(name)
    assert {column for table in TABLES.values() for column in getattr(results, table)} <= {
        *COLUMNS,
        *results.study.groups,
    }


def test_a_failure_while_writing_leaves_the_earlier_outputs_alone(example, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    earlier = {path: path.read_bytes() for path in write_outputs(example("radon"), tmp_path)}
    monkeypatch.setattr(outputs, "as_report", full_disk)
    refused(lambda: write_outputs(example("radon"), tmp_path), "No space left")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


@pytest.mark.parametrize("measure", MEASURES)
def test_every_measure_can_be_mapped(example, measure):
    results = example("dental")
    other = "Direct" if measure == "difference" else "poverty_percent"
    layers, frame = (
        coloured(
            [build_layer(results, View("Multilevel", measure, threshold=0.6, other=other))], Style()
        ),
        map_frame(results.study),
    )
    assert len(set(layers[0].classes.index) - {-1}) > 1
    assert json.dumps(layers[0].legend_title) in web_map(frame, layers)
    assert (layers[0].classes.axes or layers[0].classes.labels)[0].encode() in static_map.draw(
        frame, layers, "Title", "", "svg"
    )


def test_two_maps_share_a_scale_and_marks_are_in_the_legend(example):
    results = example("dental")
    direct, model = coloured(
        [build_layer(results, View(name)) for name in ("Direct", "Multilevel")], Style()
    )
    assert direct.classes.labels == model.classes.labels
    extras = [
        [label for label, _, _ in legend_entries(layer, np.arange(58))[5:]]
        for layer in (direct, model)
    ]
    assert extras == [["Unreliable", "No estimate"], ["No respondents"]]


def test_the_map_names_no_outside_address_unless_streets_are_asked_for(example):
    results = example("radon")
    frame, layers = (
        map_frame(results.study),
        coloured([build_layer(results, View("Direct"))], Style()),
    )
    assert 'src="http' not in web_map(frame, layers)
    assert ["openstreetmap" in web_map(frame, layers, streets=on) for on in (False, True)] == [
        False,
        True,
    ]
    assert io.BytesIO(static_map.draw(frame, layers, "Title", "", "png")).read(4) == b"\x89PNG"


@given(
    st.lists(st.floats(0, 1) | st.just(np.nan), min_size=1, max_size=40),
    st.sampled_from(list(SCHEMES)),
    st.integers(3, 9),
)
def test_classes_keep_the_order_of_the_values(values, scheme, count):
    values = pd.Series(values)
    classes = classify(values, "percent", Style(scheme, count, breaks=(0.2, 0.5)))
    assert list(classes.index < 0) == list(values.isna())
    assert (np.diff(classes.index[values.dropna().sort_values().index]) >= 0).all()
    assert classes.index.max() < len(classes.labels) == len(classes.colours)


def test_natural_breaks_fall_in_the_gaps():
    assert_allclose(natural_breaks(np.array([1, 2, 3, 11, 12, 30, 31, 32.0]), 3), [7, 21])
