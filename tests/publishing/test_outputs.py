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
from sae_core.estimation import contrasts
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.maps import viewer
from sae_core.publishing.maps.classes import SCHEMES, Style, classify, natural_breaks
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.layers import MEASURES, View, build_layer, colored, legend_entries
from sae_core.publishing.maps.map_data import FLAT, MapData
from sae_core.publishing.maps.pictures import picture
from sae_core.publishing.tables.dictionary import COLUMNS
from sae_core.publishing.tables.files import TABLES
from tests.support import AWKWARD, awkward_analysis, direct_analysis, latest, refused, with_settings


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    write_outputs(run(awkward_analysis()), folder)
    return folder


def estimates_in(atlas):
    map_data = json.loads(atlas.decode().rpartition("openAtlas(")[2].rpartition(");</script>")[0])
    return map_data["layers"] and map_data["parts"][map_data["layers"][0]["estimateSet"]]


@pytest.mark.slow
def test_the_atlas_has_no_unreliable_direct_estimate_and_no_model_with_a_problem(example):
    results = example("radon")
    flags = results.estimates.query("model == 'Direct'")["reliability"]
    barred = list(flags.isin(["unreliable", "not estimated"]))
    assert [
        each is None for each in estimates_in(as_atlas(results))["direct"]["estimate"]
    ] == barred
    direct = with_settings(results, publish="Direct")
    assert [each is None for each in estimates_in(as_atlas(direct))["estimate"]] == barred
    table = pd.DataFrame({"area": list("abcdef"), "p": 0.0, "n": 50})
    eventless = as_atlas(
        run(direct_analysis(table, [{"method": "area-logistic"}], estimate="p", n="n"))
    )
    assert estimates_in(eventless) == [] and b"no estimates fit to publish" in eventless


@pytest.mark.slow
@pytest.mark.parametrize("name", ["radon", "dental", "smoking"])
def test_the_error_of_a_gap_between_two_areas_is_near_that_of_the_joint_draws(example, name):
    shown = example(name).outcomes[0].latest.shown(example(name).outcomes[0].published)
    variance, shared = shown.table["se"].to_numpy() ** 2, contrasts.shared_errors(shown)
    a, b = np.random.default_rng(0).integers(0, len(shared), (2, 2000))
    approximate = np.sqrt(variance[a] + variance[b] - 2 * shared[a] * shared[b])[a != b]
    ratio = approximate / (shown.draws[a] - shown.draws[b]).std(axis=1)[a != b]
    assert abs(np.nanmedian(ratio) - 1) < 0.03 and np.nanquantile(ratio, 0.01) > 0.85


@pytest.mark.slow
def test_a_flat_map_has_one_color_and_says_so():
    rates = np.random.default_rng(0).binomial(100, 0.14, 60) / 100
    table = pd.DataFrame({"area": range(100, 160), "p": rates, "n": 100})
    results = run(direct_analysis(table, [{"method": "area-logistic"}], estimate="p", n="n"))
    layer = MapData().every_view(results.outcomes)["layers"][0]
    assert len(layer["palette"]) == 1 and FLAT in layer["finding"]


@given(st.lists(st.floats(0, 1), min_size=2, max_size=40), st.floats(0.001, 0.5), st.integers(3, 9))
def test_no_class_is_narrower_than_the_noise(values, noise, count):
    labels = classify(pd.Series(values), "percent", Style(classes=count), noise=noise).labels
    ends = [[float(end[:-1]) / 100 for end in label.split(" to ")] for label in labels]
    assert len(ends) == 1 or all(each[-1] - each[0] >= noise - 0.001 for each in ends)


def test_the_report_and_workbook_lead_with_the_findings(written):
    report = (written / "report.html").read_text("utf-8")
    parts = ("Map", "Findings", "Estimates", "Notes", "Comparison", "Checks", "Methods")
    places = [report.index(f'<h2 id="{part}">') for part in parts]
    assert places == sorted(places) and report.index('<p class="lead">') < places[0]
    sheet = openpyxl.load_workbook(written / "results.xlsx").active
    assert sheet.title == "Summary" and "the estimate is" in sheet["A4"].value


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
    results = with_settings(open_, reliability={"suppress": True})
    hidden = results.estimates.query("model == 'Fay-Herriot' and reliability == 'suppressed'")
    assert hidden.filter(regex="estimate|^se$|lower|upper|count").isna().all().all()
    write_outputs(results, tmp_path)
    for file in ("estimates.geojson", "estimates.gpkg"):
        assert gpd.read_file(tmp_path / file, layer=0)["estimate"].isna().sum() == len(hidden) > 0
    secret = f"{open_.estimates['estimate'][hidden.index[0]]:.6f}"[:-1]
    assert secret not in (tmp_path / "report.html").read_text("utf-8").split("</script>", 1)[1]
    for measure in ("estimate", "count", "rank", "exceedance", "se"):
        assert build_layer(
            latest(results), View("Fay-Herriot", measure)
        ).values.isna().sum() == len(hidden)
    estimate_set = estimates_in(as_atlas(results))
    for row in latest(results).study.frame.index.get_indexer(hidden["area"]):
        assert {
            estimate_set["estimate"][row],
            estimate_set["se"][row],
            estimate_set["direct"]["estimate"][row],
        } == {None}


@pytest.mark.slow
def test_simulated_data_say_so_in_every_export(example, tmp_path):
    write_outputs(example("dental"), tmp_path)
    for file in (
        "estimates.csv",
        "subtotals.csv",
        "parameters.csv",
        "notes.txt",
        "report.html",
        "atlas.html",
        "map.svg",
        "estimates.geojson",
    ):
        assert "simulated" in (tmp_path / file).read_text("utf-8"), file


@pytest.mark.parametrize("name", ["radon", "dental", "insurance"])
def test_the_dictionary_explains_every_column(example, name):
    results = example(name)
    assert {column for table in TABLES.values() for column in getattr(results, table)} <= {
        *COLUMNS,
        *results.outcomes[0].study.frame.groups,
    }


def test_a_failure_while_writing_leaves_the_earlier_outputs_alone(example, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    earlier = {path: path.read_bytes() for path in write_outputs(example("radon"), tmp_path)}
    monkeypatch.setattr("sae_core.publishing.exports.as_report", full_disk)
    refused(lambda: write_outputs(example("radon"), tmp_path), "No space left")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
def test_every_measure_can_be_mapped(example, measure):
    results = example("dental")
    other = "Direct" if measure == "difference" else "poverty_percent"
    view, frame = (
        View("Multilevel", measure, threshold=0.6, other=other),
        map_frame(results.outcomes[0].study),
    )
    layers = colored([build_layer(latest(results), view)], Style())
    title = MapData().layer(results.outcomes[0], latest(results), view, layers[0])["legendTitle"]
    assert title.endswith(layers[0].outcome if measure == "estimate" else layers[0].legend)
    assert len(set(layers[0].classes.index) - {-1}) > 1
    assert (layers[0].classes.axes or layers[0].classes.labels)[0].encode() in picture(
        latest(results), [view], layers, frame, "svg"
    )


def test_two_maps_share_a_scale_and_marks_are_in_the_legend(example):
    results = example("dental")
    direct, model = colored(
        [build_layer(latest(results), View(name)) for name in ("Direct", "Multilevel")], Style()
    )
    assert direct.classes.labels == model.classes.labels
    extras = [
        [label for label, _, _ in legend_entries(layer, np.arange(58))[len(layer.classes.labels) :]]
        for layer in (direct, model)
    ]
    assert extras == [["Unreliable", "No estimate"], ["No respondents"]]


def test_the_map_names_no_outside_address(example):
    results = example("radon")
    frame, layers = (
        map_frame(results.outcomes[0].study),
        colored([build_layer(latest(results), View("Direct"))], Style()),
    )
    assert b'src="http' not in as_atlas(results)
    assert "openstreetmap.org" not in viewer.script()
    assert picture(latest(results), [View("Direct")], layers, frame, "png")[:4] == b"\x89PNG"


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
    assert classes.index.max() < len(classes.labels) == len(classes.colors)


def test_natural_breaks_fall_in_the_gaps():
    assert_allclose(natural_breaks(np.array([1, 2, 3, 11, 12, 30, 31, 32.0]), 3), [7, 21])
