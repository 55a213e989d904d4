import ast
import re
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions

import sae_core
from sae_core.publishing import theme
from tests.support import ROOT

LAYERS = [
    "version",
    "errors",
    "limits",
    "paths",
    "runtime",
    "section",
    "inference",
    "families",
    "reading",
    "geography",
    "survey",
    "population",
    "study",
    "regression",
    "models",
    "estimation",
    "evaluation",
    "analysis",
    "publishing",
    "api",
    "preparing",
    "launcher",
    "terminal",
    "cli",
    "__init__",
    "__main__",
]


def imports(*folders):
    """(file, imported module) for every import in these folders."""
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_run_one_way():
    for path, module in imports("sae_core"):
        own = path.relative_to(ROOT / "sae_core").parts[0].removesuffix(".py")
        assert not module.startswith(("streamlit", "pages")), path
        assert not (own == "inference" and module.startswith("pandas")), path
        if module.startswith("sae_core."):
            assert LAYERS.index(module.split(".")[1]) <= LAYERS.index(own), (path, module)


def loaded_by(path, modules):
    """The modules that it can load: at the top, within a function, or by their names as text."""

    def names(node):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            children = node.orelse
        else:
            children = ast.iter_child_nodes(node)
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            full = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in modules else node.module for name in full)
        elif isinstance(node, ast.Constant):
            yield node.value
        for child in children:
            yield from names(child)

    return {name for name in names(ast.parse(path.read_text("utf-8"))) if name in modules}


def test_no_modules_load_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for folder in ("sae_core", "pages")
        for path in (ROOT / folder).rglob("*.py")
    }
    graph = {name: loaded_by(path, modules) - {name} for name, path in modules.items()}
    assert "sae_core.inference.kernels.units" in graph["sae_core.inference.kernels.deferred"]
    assert "sae_core.publishing.maps.static_map" in graph["sae_core.publishing.maps.pictures"]
    # A registry loads every module beside it.
    for package, kind in (("models", "METHOD"), ("families", "FAMILY")):
        members = {
            name for name, path in modules.items() if f"\n{kind} = " in path.read_text("utf-8")
        }
        assert len(members) > 1
        graph[f"sae_core.{package}.registry"] |= members
    TopologicalSorter(graph).prepare()


def test_only_the_families_know_which_an_outcome_is_of():
    asking = {
        path.name
        for path in [*(ROOT / "sae_core").rglob("*.py"), *(ROOT / "pages").rglob("*.py")]
        if re.search(r'\.FAMILY\b|[=!]= "(proportion|mean)"', path.read_text("utf-8"))
        and path.parent.name != "families"
    }
    assert asking == {"method.py"}


def nodes(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


def test_nothing_asks_what_shape_the_results_have():
    asked = {
        ast.unparse(node.args[1])
        for _, node in nodes("sae_core", "pages")
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
    }
    assert "InputError" in asked
    assert not [kind for kind in asked if re.search("Results|Fitted|Trend|Release", kind)]


def test_only_the_projects_know_of_old_formats():
    knowing = {
        path.parent.name
        for path in (ROOT / "sae_core").rglob("*.py")
        if re.search("format_?1", path.read_text("utf-8"), re.I)
    }
    assert knowing == {"project"}


def test_thresholds_have_names():
    """But for those that explain themselves, tolerances for rounding, and kernels' formulas."""

    def numbers(node):
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return [node.value]
        is_sum = isinstance(node, ast.BinOp) and not isinstance(node.op, ast.Pow | ast.Mod)
        parts = ast.iter_child_nodes(node) if is_sum or isinstance(node, ast.UnaryOp) else ()
        return [number for part in parts for number in numbers(part)]

    unnamed = [
        (path.name, ast.unparse(node))
        for path, node in nodes("sae_core")
        if isinstance(node, ast.Compare) and path.parent.name != "kernels"
        if isinstance(node.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE)
        for side in (node.left, *node.comparators)
        if any(number > 1e-3 and number not in (0.5, 1, 2, 100) for number in numbers(side))
    ]
    assert unnamed == []


def test_pages_neither_calculate_nor_know_the_methods():
    assert not [
        found
        for found in imports("pages")
        if found[1].startswith(("numpy", "scipy", "statsmodels", "numba"))
    ]
    for path in [
        *(ROOT / "pages").rglob("*.py"),
        *(ROOT / "sae_core" / "publishing").rglob("*.py"),
    ]:
        assert not re.search(
            r'"(fay-herriot|mrp|area-logistic|three-part|two-stage)"', path.read_text("utf-8")
        ), path


def test_widgets_are_made_only_where_they_are_bound():
    widgets = (
        "selectbox|multiselect|radio|checkbox|toggle|text_input|number_input|slider|select_slider|"
        "segmented_control|pills|tabs|data_editor|button|stop"
    )
    made = {
        path.name
        for path in (ROOT / "pages").rglob("*.py")
        if re.search(rf"\w\.({widgets})\(", path.read_text("utf-8"))
    }
    # The Census key is the one value that must not be remembered.
    assert made == {"binding.py", "controls.py", "tables.py", "census_form.py"}


def test_every_dependency_is_used_declared_and_pinned():
    def names(lines):
        return {re.split("[<>=]", line)[0] for line in lines}

    declared = names(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    known = packages_distributions()
    used = {
        name.lower().replace("_", "-")
        for _, module in imports("sae_core", "pages")
        for name in known.get(module.split(".")[0], ())
    }
    assert used - {"sae-workbench"} == declared
    assert declared <= names((ROOT / "requirements.txt").read_text().splitlines())


def test_the_public_api_is_all_there():
    assert all(getattr(sae_core, name).__doc__ for name in sae_core.__all__)


def test_the_server_is_private_and_in_the_common_theme():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert (config["server"]["address"], config["browser"]["gatherUsageStats"]) == (
        "127.0.0.1",
        False,
    )
    assert [config["theme"][key] for key in ("primaryColor", "textColor", "font")] == [
        theme.ACCENT,
        theme.INK,
        theme.FONT,
    ]
