"""Fact sheets, slides, the portal's table and pictures, under the publisher's name."""

import io
import json
import re
import shutil
import zipfile
from pathlib import Path

import docx
import frictionless
import numpy as np
import pandas as pd
import pptx
import pytest
from PIL import Image
from pypdf import PdfReader

from benchmarks.speed.documents import profile
from sae_core import Analysis, load_analysis, load_project, run, write_outputs
from sae_core.analysis.analysis_file import analysis_text
from sae_core.analysis.publisher import read_logo
from sae_core.publishing import theme
from sae_core.publishing.imprint import methods_paragraph
from sae_core.publishing.naming import distinct, file_stem
from sae_core.publishing.outputs import output_files
from sae_core.reading.source import SourceFile
from tests.events.support import DIRECT, POISSON, deaths, rates
from tests.faults import support as surveys
from tests.support import AWKWARD, awkward_analysis, refused

ALSO = ["fact-sheets", "slides"]
PUBLISHER = {
    "name": "Kent #panic() <b>Health</b> & Co",
    "color": "#ffd700",
    "contact": "=data@kent.test",
    "source": "Made-up $Survey$ 2023",
}


def logo(kind="PNG", size=(300, 100)):
    Image.new("RGB", size, "purple").save(output := io.BytesIO(), kind)
    return output.getvalue()


def words_of(path):
    """All the text of an Office file, a PDF or a page, without its white space."""
    if path.suffix == ".pdf":
        text = "".join(page.extract_text() for page in PdfReader(path).pages)
    elif path.suffix in (".docx", ".pptx", ".xlsx"):
        with zipfile.ZipFile(path) as archive:
            names = (name for name in archive.namelist() if name.endswith(".xml"))
            text = re.sub("<[^>]*>", "", "".join(archive.read(name).decode() for name in names))
    else:
        text = re.sub("<(text|/text|g|/g)\\b[^>]*>", "", path.read_text("utf-8"))
    for code, letter in (("lt", "<"), ("gt", ">"), ("#39", "'"), ("amp", "&")):
        text = text.replace(f"&{code};", letter)
    return tight(text)


def tight(text):
    return "".join(text.split())


def tables_of(path):
    return [
        [[cell.text for cell in row.cells] for row in t.rows] for t in docx.Document(path).tables
    ]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Rhode Island's five counties and two regions, in two outcomes and three years."""
    folder = tmp_path_factory.mktemp("documents")
    (folder / "logo.jpg").write_bytes(logo("JPEG"))
    members = {"North/East": ["44001", "44007"], "con": ["44003", "44005", "44009"]}
    analysis = profile("RI", "44", ["Smoking", "Asthma"], 3).revised(
        publisher=PUBLISHER | {"logo": folder / "logo.jpg"},
        regions=[{"name": "district", "members": members}],
        reliability={"suppress": True, "max_relative_error": 0.13},
    )
    results = run(analysis)
    write_outputs(results, folder / "out", also=ALSO, respondents=False)
    return results, folder / "out"


@pytest.mark.slow
def test_each_place_has_a_sheet_with_the_published_numbers_and_no_suppressed_one(written):
    results, out = written
    names = ["44001", "44003", "44005", "44007", "44009", "North-East", "place-con"]
    assert sorted(path.stem for path in (out / "fact-sheets").iterdir()) == names
    assert len(PdfReader(out / "fact-sheets.pdf").outline) == len(names)
    published, pdf = pd.read_csv(out / "published.csv"), words_of(out / "fact-sheets.pdf")
    assert 0 < published["estimate"].isna().sum() < len(published)
    overall = results.overall.query("period == 2023").set_index("outcome")["estimate"]
    for (code, outcome), rows in published.groupby(["area", "outcome"]):
        _, now, years = (
            {row[0]: row[1:] for row in t} for t in tables_of(out / f"fact-sheets/{code}.docx")
        )
        values = [f"{x:.1%}" if x == x else "Suppressed" for x in rows["estimate"]]
        low, high = rows[["lower", "upper"]].iloc[-1]
        state = f"{overall[outcome]:.1%}".replace("nan%", "Suppressed")
        expected = [values[-1], f"{low:.1%} to {high:.1%}" * (low == low), state]
        assert [cell.rstrip("*") for cell in years[outcome]] == values
        assert [cell.rstrip("*") for cell in now[outcome][:3]] == expected
        assert tight("".join([outcome, *now[outcome]])) in pdf
    assert now["Measure"][2] == "Rhode Island"


@pytest.mark.slow
def test_the_publisher_rule_methods_and_citation_are_on_every_document(written):
    _, out = written
    names = ["report.html", "atlas.html", "results.xlsx", "map.svg", "slides.pptx"]
    names += ["fact-sheets.pdf", "fact-sheets/44001.docx", "datapackage.json", "estimates.geojson"]
    for name in names:
        text = words_of(out / name)
        wanted = [PUBLISHER[key] for key in ("name", "contact", "source")]
        wanted += [
            "Suggested citation",
            "relative standard error over 13%",
            "Fay-Herriot",
            "simulated",
        ]
        assert [each for each in wanted if tight(each) not in text] == [], name
    for name in ("map.png", "map-asthma.png"):
        colors = {color[:3] for _, color in Image.open(out / name).getcolors(1 << 24)}
        assert (255, 215, 0) in colors and any(
            abs(r - 128) + g + abs(b - 128) < 6 for r, g, b in colors
        )
    assert words_of(out / "map.svg").count(tight("Smoking, adults, Rhode Island counties")) == 1
    assert load_project(out / "project.sae").analysis.publisher.logo == "logo.jpg"


@pytest.mark.slow
def test_every_picture_has_alt_text_and_slides_have_real_titles_and_tables(written):
    _, out = written
    shapes = docx.Document(out / "fact-sheets/44001.docx").inline_shapes
    described = [each._inline.docPr.get("descr") for each in shapes]
    assert len(described) == 2 and "Bristol County" in described[0] and all(described)
    slides = pptx.Presentation(out / "slides.pptx").slides
    pictures = [each for slide in slides for each in slide.shapes if hasattr(each, "image")]
    assert all(len(each._element.nvPicPr.cNvPr.get("descr")) > 20 for each in pictures)
    assert len(pictures) == len(slides) + 2 and all(slide.shapes.title.text for slide in slides)
    assert (
        sum(
            shape.has_table for slide in slides for shape in slide.shapes if hasattr(shape, "table")
        )
        > 3
    )
    assert "Map" in Image.open(out / "map.png").info["Description"]


@pytest.mark.slow
def test_the_portal_table_is_the_published_one_and_its_package_is_valid(written):
    results, out = written
    report = frictionless.validate(str(out / "datapackage.json"))
    assert report.valid, report.flatten(["message"])
    portal, published = (pd.read_csv(out / name) for name in ("portal.csv", "published.csv"))
    areas, values = portal[portal["level"] == "area"], ["estimate", "lower", "upper"]
    np.testing.assert_array_equal(areas[[*values, "year"]], published[[*values, "period"]])
    assert len(portal) - len(areas) == len(results.regions)
    assert set(portal["source"]) == {PUBLISHER["source"]}
    assert portal["footnote"][portal["estimate"].isna()].str.startswith("Suppressed ").all()


@pytest.mark.slow
def test_geojson_has_one_feature_for_each_place(written):
    results, out = written
    features = json.loads((out / "estimates.geojson").read_text())["features"]
    facts = pd.DataFrame([each["properties"] for each in features])
    latest = results.published_estimates.query("period == 2023")
    assert list(facts["area"]) == list(latest["area"].unique())
    for outcome, rows in latest.groupby("outcome"):
        np.testing.assert_array_equal(facts[f"{outcome.lower()}_estimate"], rows["estimate"])
    assert facts["estimate"].equals(facts["smoking_estimate"])
    assert len(json.loads((out / "regions.geojson").read_text())["features"]) == 2


@pytest.mark.slow
def test_a_later_run_leaves_no_old_sheet_but_keeps_one_that_was_edited(written, tmp_path):
    results, out = written
    shutil.copytree(out, folder := tmp_path / "out")
    (edited := folder / "fact-sheets" / "44003.docx").write_bytes(b"mine")
    refused(lambda: write_outputs(results, folder, also=ALSO), "44003.docx", "Nothing was written")
    refused(lambda: write_outputs(results, folder, also=["slide"]), "slides")
    write_outputs(results, folder)
    assert list((folder / "fact-sheets").iterdir()) == [edited]
    assert not (folder / "slides.pptx").exists() and not (folder / "fact-sheets.pdf").exists()


@pytest.mark.slow
def test_users_text_stays_text_in_every_document(tmp_path):
    title = 'A \x0b#read("x") *b* _c_ @d \\ $e$'
    files = output_files(run(awkward_analysis().revised(title=title)), also=ALSO)
    sheets = [name for name in files if name.endswith("docx")][: len(AWKWARD)]
    for name in ("fact-sheets.pdf", "slides.pptx", "map.svg", *sheets):
        (tmp_path / Path(name).name).write_bytes(files[name]())
        assert tight(title) in words_of(tmp_path / Path(name).name), name
    for name, sheet in zip(AWKWARD, sheets, strict=True):
        assert tables_of(tmp_path / Path(sheet).name)[0][0][0].startswith(name)
        assert tight(name) in words_of(tmp_path / "fact-sheets.pdf")


@pytest.mark.slow
def test_thirty_outcomes_with_long_names_fit_two_pages():
    names = [
        f"Adults who were ever told by a doctor that they have condition {n}" for n in range(30)
    ]
    files = output_files(run(profile("DE", "10", names).revised(models=[DIRECT])), also=ALSO)
    pdf = PdfReader(io.BytesIO(files["fact-sheets.pdf"]()))
    assert len(pdf.pages) == 2 * 3 and "condition 29" in pdf.pages[1].extract_text()


@pytest.mark.slow
def test_a_sheet_of_events_never_has_a_small_count_even_with_suppression_off():
    results = rates(deaths(level=20), models=[POISSON])
    files = output_files(results, also=ALSO)
    for code, count in results.published_estimates[["area", "events"]].to_numpy()[:8]:
        shown = tables_of(io.BytesIO(files[f"fact-sheets/{code}.docx"]()))[1][1][1]
        assert shown == ("Suppressed" if count < 10 else f"{count:.0f}")
    assert results.published_estimates["events"][:8].lt(10).sum() not in (0, 8)


@pytest.mark.slow
def test_the_methods_paragraph_claims_only_what_was_done():
    survey = surveys.respondents(np.linspace(0.2, 0.5, 12), 80)

    def paragraph(*models, **more):
        results = surveys.results_of(survey, surveys.areas(12), list(models), **more)
        return methods_paragraph(results.outcomes)

    reml = surveys.FH | {"fit": "reml"}
    alone, direct = paragraph(reml, compare={}), paragraph(surveys.DIRECT, benchmark={})
    assert "960 survey respondents in 12 areas" in alone and "(Fay-Herriot)" in alone
    assert "tested" not in alone + direct and "adjusted" not in alone and "no model" in direct
    beside = paragraph(reml, surveys.DIRECT, compare={}, publish="FH", benchmark={"target": 0.3})
    assert "tested against direct estimates" in beside and "outside totals" in beside
    assert "other models" in paragraph(reml, reml | {"name": "b", "scale": "logit"}, compare={})
    assert "counts of events" in methods_paragraph(rates(deaths(), models=[DIRECT]).outcomes)


@pytest.mark.parametrize(
    "content", [b"", b"<svg/>", logo()[:60], logo("GIF"), logo("JPEG")[:200]], ids=len
)
def test_a_bad_logo_is_refused_by_name_before_anything_is_fitted(content, tmp_path):
    refused(lambda: read_logo(SourceFile("seal.png", content)), "seal.png", "PNG or JPEG")
    (tmp_path / "seal.png").write_bytes(content)
    refused(lambda: run(Analysis().revised(publisher={"logo": tmp_path / "seal.png"})), "seal.png")


@pytest.mark.parametrize("depth", [np.uint8, np.uint16])
def test_a_gray_logo_keeps_its_shades_and_its_clear_background(depth):
    white = np.iinfo(depth).max
    given = Image.fromarray(np.array([[0, white // 3, white]], depth))
    given.save(output := io.BytesIO(), "PNG", transparency=white)
    drawn = Image.open(io.BytesIO(read_logo(SourceFile("seal.png", output.getvalue())).png))
    assert np.asarray(drawn).tolist() == [[[0, 0, 0, 255], [85, 85, 85, 255], [255, 255, 255, 0]]]


def test_the_publisher_is_read_from_an_analysis_file_and_written_back(tmp_path):
    (tmp_path / "art").mkdir()
    (tmp_path / "art" / "seal.png").write_bytes(logo())
    (path := tmp_path / "a.toml").write_text('[publisher]\nlogo = "art/seal.png"\ncolor = "navy"')
    assert 'logo = "seal.png"\ncolor = "#000080"' in analysis_text(load_analysis(path))
    refused(lambda: Analysis().revised(publisher={"color": "red;}"}), "no color")
    assert theme.readable("#1f4e79") == "#1f4e79" and theme.readable("#ffffff") < "#777777"


def test_any_code_gives_a_file_name_of_its_own_inside_the_folder():
    stems = distinct(
        map(file_stem, ["../a", "A", "a", "..", "", "NUL", "x" * 300, "Do\u00f1a Ana"])
    )
    assert stems == ["a", "A_2", "a_3", "place", "place_2", "place-NUL", "x" * 100, "Do\u00f1a Ana"]
