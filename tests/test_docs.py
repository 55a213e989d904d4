"""The docs' commands and examples run, their links lead somewhere, and they name every key."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

import sae_core
from sae_core.analysis.settings import Analysis
from sae_core.models.registry import METHODS
from sae_core.section import Section
from scripts import start
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    found = (
        re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S) for page in pages
    )
    return [block for each in found for block in each]


def _as_anchors(text):
    return text.lower().replace(",", "").replace(" ", "-")


def with_blocks(language):
    pages = [page for page in PAGES if blocks(language, [page])]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.slow
@with_blocks("sh")
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for line in "".join(blocks("sh", [page])).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if arguments[0] == "scripts/start.py":
            # These install, serve or run for many minutes; CI itself goes through start.py.
            assert set(arguments[1:]) <= set(start.TASKS)
        else:
            module = {"sae": ["-m", "sae_core"], "python": []}[program]
            subprocess.run([sys.executable, *module, *arguments], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("python", [ROOT / "docs" / "python.md"])), {})
    assert (tmp_path / "radon" / "python" / "report.html").exists()


@pytest.mark.slow
def test_a_new_family_effect_method_and_export_are_each_one_file(tmp_path):
    shutil.copytree(ROOT / "sae_core", tmp_path / "sae_core")
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    examples = blocks("python", [ROOT / "docs" / "architecture.md"])
    assert len(examples) == 4
    for code in examples:
        with (tmp_path / re.match(r"# (\S+)", code)[1]).open("a") as file:
            file.write(code)
    script = """if True:
        import re, pandas, sae_core
        analysis = sae_core.load_analysis("assets/examples/radon/analysis.toml")
        results = sae_core.run(analysis.revised(models=[{"method": "uneven"}]))
        assert results.estimates["estimate"].between(0.05, 0.9).all()
        assert "variance_ratio" in set(results.parameters["parameter"])

        survey = dict(analysis.survey) | {"outcome": "radon_pci_per_litre"}
        results = sae_core.run(analysis.revised(outcome_type="dollars", survey=survey, models=[]))
        sae_core.write_outputs(results, "out")
        written = pandas.read_json("out/published.json")["estimate"]
        assert (written - results.published_estimates["estimate"]).abs().max() < 1e-9
        report = open("out/report.html", encoding="utf-8").read()
        assert re.search("the estimate is [0-9]+ [(]", report)
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.slow
@with_blocks("toml")
def test_the_analysis_files_run(page, tmp_path):
    (example,) = blocks("toml", [page])
    name = re.search(r'file = "(\w+)/', example)[1]
    sae_core.write_example(name, tmp_path / name)
    (tmp_path / "a.toml").write_text(example)
    results = sae_core.run(sae_core.load_analysis(tmp_path / "a.toml"))
    assert results.published_estimates["estimate"].count() > 50 and not results.setbacks


def test_what_users_read_is_spelled_as_in_the_us():
    british = 'colour|neighbour|labelled(?!by)|centres|licence|grey|towards|(?<![`"])modelled'
    british += "|(summar|standard|recogn|normal)is(e|ation)"
    folders = (
        ROOT / name for name in ("sae_core", "pages", "assets/map", "assets/atlas", "assets/report")
    )
    files = [p for each in folders for p in each.rglob("*") if p.suffix in (".py", ".js", ".html")]
    assert [
        p.name for p in (*PAGES, *files) if re.search(british, p.read_text("utf-8"), re.I)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or f"#-{anchor}\n" in _as_anchors(path.read_text("utf-8"))


def test_every_key_method_and_public_name_is_documented():
    def sections(kind):
        return [kind, *(each for child in kind.__subclasses__() for each in sections(child))]

    assert Analysis in sections(Section)
    text = (ROOT / "docs" / "analysis-file.md").read_text("utf-8")
    keys = {key for kind in sections(Section) for key in kind.model_fields} | set(METHODS)
    assert {key for key in keys if not re.search(rf"`\[*{key}\b", text)} == set()
    assert all(
        f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8") for name in sae_core.__all__
    )
