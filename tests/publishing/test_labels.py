"""Maps, pictures and files say which outcome, people, model and year they hold."""

import io
import json
import re
import subprocess
import sys
import xml.etree.ElementTree as ET

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from numpy.testing import assert_allclose

from benchmarks.panels import panel_table, table_analysis
from sae_core import run
from sae_core.estimation.sections import SubtotalSection
from sae_core.publishing.atlas import as_atlas
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.frame import map_frame
from sae_core.publishing.maps.headings import group_in_words, heading
from sae_core.publishing.maps.layers import View, colored
from sae_core.publishing.maps.map_data import MapData
from sae_core.publishing.maps.over_time import any_layer
from sae_core.publishing.maps.pictures import picture
from sae_core.publishing.outputs import downloads, output_files, picture_name
from sae_core.reading.indicators import in_words, opposite
from tests.support import ROOT, outcome_of


def words_in(svg):
    return " ".join(" ".join(ET.fromstring(svg).itertext()).split())


def drawn(everything, *views):
    (results,) = everything.outcomes
    layers = colored([any_layer(results, results.latest, view) for view in views], Style())
    return words_in(picture(results.latest, views, layers, map_frame(results.latest.study), "svg"))


def map_data_in(atlas):
    return json.loads(atlas.decode().rpartition("openAtlas(")[2].rpartition(");</script>")[0])


def test_a_picture_of_two_maps_names_the_model_of_each(example):
    results = example("radon")
    words = drawn(results, View("Fay-Herriot"), View("Direct", "se"))
    assert words.index("Estimate: Fay-Herriot") < words.index("Standard error: Direct")
    assert "from the model Fay-Herriot" in words and "These are direct estimates" in words
    assert "from the model" not in drawn(results, View("Direct"))
    assert "Fay-Herriot" not in drawn(results, View("Fay-Herriot", "direct"))


@pytest.mark.slow
def test_matplotlib_is_not_loaded_until_a_picture_is_drawn():
    code = "import sys, sae_core.publishing.outputs; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"False"


@pytest.mark.slow
def test_the_uninsured_are_nowhere_labeled_as_insured(example):
    results = example("insurance")
    (group,) = results.analysis.subtotals
    view, map_data = View("Two-stage", subtotal=group), map_data_in(as_atlas(results))
    layers = [each for each in map_data["layers"] if each["choice"]["people"] == group.name]
    estimate_set = map_data["parts"][layers[0]["estimateSet"]]
    labels = [
        *(layer[key] for layer in layers for key in ("heading", "legendTitle")),
        *(estimate_set["heading"], estimate_set["outcome"], drawn(results, view)),
        picture_name(results.outcomes[0].latest, [view], "png"),
    ]
    for label in labels:
        assert "uninsured" in label.lower()
        assert not re.search(r"\binsured|with health insurance", label, re.I)
    assert map_data["layers"][0]["legendTitle"] == "Insured"


@pytest.mark.slow
def test_the_insured_and_the_uninsured_do_not_share_a_scale(example):
    (outcome,) = example("insurance").outcomes
    views = View("Two-stage"), View("Two-stage", subtotal=outcome.analysis.subtotals[0])
    layers = [any_layer(outcome, outcome.latest, view) for view in views]
    together = [each.classes.labels for each in colored(layers, Style())]
    assert together == [colored([each], Style())[0].classes.labels for each in layers]


def test_a_complement_says_so_whatever_it_is_named(example):
    (results,) = example("insurance").outcomes
    for name in ("Women", "Women, without the outcome"):
        group = SubtotalSection(name=name, where={"sex": "Female"}, complement=True)
        assert heading(results, group).startswith("Uninsured, Women, New Mexico")
    assert group_in_words(results, group.model_copy(update={"name": "Women"})) == "Women: Uninsured"
    assert opposite("No health insurance") == "Health insurance"
    assert opposite("High radon") == "Without the outcome \u201cHigh radon\u201d"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("CURRENT_SMOKER", "Current smoking"),
        ("_RFSMOK3", "Current smoker"),
        ("X_RFSMOK3", "Current smoker"),
        ("HLTHPLN1", "Health plan"),
        ("CSMOKING", "Current smoking"),
        ("ACCESS2", "No health insurance, ages 18-64"),
        ("COLON_SCREEN", "Colorectal cancer screening"),
        ("OBESITY_AdjPrev", "Obesity, age-adjusted"),
        ("SLEEP_CrudePrev", "Short sleep"),
        ("SLEEP", "Sleep"),
        ("EVER_HAD_HIV_TEST", "Ever had HIV test"),
        ("Heavy_Drinker", "Heavy drinker"),
        ("heavyDrinker", "Heavy drinker"),
        ("high_radon", "High radon"),
        *((same, same) for same in ("COPD", "TB", "HbA1c", "Q17B", "Uninsured", "mRNA dose", "")),
    ],
)
def test_codes_are_put_in_words_and_words_are_left_alone(name, words):
    assert in_words(name) == in_words(words) == words


@pytest.fixture(scope="module")
def coded():
    """Outcomes named by codes. The last lacks the first year, and one cannot be estimated."""
    rng, names = np.random.default_rng(0), ("CURRENT_SMOKER", "CSMOKING", "_RFBING5")
    rows = pd.concat(panel_table(rng, 9, 3, 400).assign(measure=name) for name in names)
    rows = rows[(rows["measure"] != "_RFBING5") | (rows["year"] > 2015)]
    outcomes = [{"name": name} for name in (*names, "BPHIGH")]
    models = [{"method": "direct"}]
    return run(
        table_analysis(rows, direct={"outcome": "measure"}, outcomes=outcomes, models=models)
    )


@pytest.mark.slow
def test_the_atlas_names_outcomes_in_words_and_keeps_those_of_one_name_apart(coded):
    atlas = as_atlas(coded)
    map_data = map_data_in(atlas)
    expected = {"Current smoking (CURRENT_SMOKER)", "Current smoking (CSMOKING)", "Binge drinker"}
    assert {layer["choice"]["outcome"] for layer in map_data["layers"]} == expected
    estimate_sets = [map_data["parts"][layer["level"]] for layer in map_data["layers"]]
    assert {estimate_set["outcome"] for estimate_set in estimate_sets} == expected
    assert len({estimate_set["series"] for estimate_set in estimate_sets}) == 3
    assert b"could be made: High blood pressure." in atlas


def test_what_programs_read_keeps_the_outcomes_own_names(coded):
    files = output_files(coded)
    assert {"map-current-smoker.png", "map-csmoking.png", "map-rfbing5.png"} <= set(files)
    table = pd.read_csv(io.BytesIO(files["published.csv"]()))
    assert set(table["outcome"]) == {"CURRENT_SMOKER", "CSMOKING", "_RFBING5"}
    layer = gpd.read_file(io.BytesIO(files["estimates.geojson"]()))
    assert {"current_smoker_estimate", "csmoking_estimate", "rfbing5_estimate"} <= set(layer)


@pytest.mark.slow
def test_downloads_hold_the_chosen_year_and_name_it(example, tmp_path):
    results = example("profile")
    files = downloads(results, outcome_of(results, "Obesity"), 2019)
    names = [files[key][0] for key in ("map.svg", "estimates.geojson", "estimates.gpkg")]
    assert names == ["obesity-2019-map.svg", "2019-estimates.geojson", "2019-estimates.gpkg"]
    assert "Obesity, adults, West Virginia counties, 2019" in words_in(files["map.svg"][1]())
    assert (
        files["map.png"][1]()
        != downloads(results, outcome_of(results, "Obesity"), 2020)["map.png"][1]()
    )
    expected = results.published_estimates.query("period == 2019")
    for key in ("estimates.geojson", "estimates.gpkg"):
        (tmp_path / key).write_bytes(files[key][1]())
        layer = gpd.read_file(tmp_path / key, layer=0)
        assert set(layer["period"]) == {2019}
        first = expected["estimate"][: len(layer) if key.endswith("gpkg") else 55]
        assert_allclose(layer["estimate"], first)
    assert json.loads((tmp_path / "estimates.geojson").read_bytes())["name"].endswith("for 2019")
    about = pyogrio.read_info(tmp_path / "estimates.gpkg", layer=0)["layer_metadata"]
    assert "Obesity, 2019" in about["DESCRIPTION"]
    assert files["published.csv"][1]() == b"\xef\xbb\xbf" + output_files(results)["published.csv"]()


def test_an_outcome_that_lacks_the_year_is_left_out_and_not_given_for_another(coded):
    files = downloads(coded, outcome_of(coded, "_RFBING5"), 2015)
    assert "map.png" not in files
    layer = gpd.read_file(io.BytesIO(files["estimates.geojson"][1]()))
    assert "csmoking_estimate" in layer and "rfbing5_estimate" not in layer


def test_without_periods_the_downloads_are_the_files_of_a_run(example):
    results = example("insurance")
    files = downloads(results, results.outcomes[0], None)
    assert set(files) - {*output_files(results)} == {
        "fact-sheets.pdf",
        "fact-sheets.zip",
        "slides.pptx",
    }
    assert files["estimates.geojson"][0] == "insured-estimates.geojson"
    assert files["map.png"][1]() == output_files(results)["map.png"]()


@pytest.mark.slow
def test_a_pictures_name_has_its_measure_and_years_and_is_never_too_long(example):
    shown = outcome_of(example("profile"), "Obesity").periods[2020]
    change, error = View("Rao-Yu", "change", pair=(2018, 2023)), View("Rao-Yu", "se")
    assert picture_name(shown, [change], "png") == "obesity-change-2018-to-2023-map.png"
    assert (
        picture_name(shown, [View("Direct"), error], "svg") == "obesity-standard-error-2020-map.svg"
    )
    groups = [SubtotalSection(name=f"{sex} ../" * 40) for sex in ("Women", "Men")]
    name = picture_name(shown, [View("Direct", "versus", group) for group in groups], "png")
    assert re.fullmatch(r"obesity-women[a-z-]{1,200}-2020-map\.png", name)


def test_the_types_that_the_scripts_are_checked_against_are_those_of_the_data(example):
    source = (ROOT / "assets" / "map" / "types.d.ts").read_text("utf-8")

    def declared(name):
        parent, body = re.search(
            rf"interface {name}(?: extends (\w+))? {{(.*?)\n}}", source, re.S
        ).groups()
        return set(re.findall(r"^  (\w+)\??:", body, re.M)) | (
            declared(parent) if parent else set()
        )

    map_data = MapData().every_view(example("profile").outcomes[:1])
    layer = map_data["layers"][-1]
    geography, change, level = (
        map_data["parts"][layer[key]] for key in ("geography", "estimateSet", "level")
    )
    samples = {
        "Layer": {**layer, "outlines": None},  # added when they are chosen
        "Geography": geography,
        "Geometry": geography["geometry"],
        "ChangeSet": change,
        "LevelSet": {**level, "isChange": None},
        "Overall": change["whole"],
    }
    for name, sample in samples.items():
        assert set(sample) == declared(name), name
