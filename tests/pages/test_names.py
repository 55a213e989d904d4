"""Once the places are known, no page calls them areas or shows a code in place of a name."""

import re

import pytest

from tests.pages.dashboard import Dashboard, words_in
from tests.support import long

STEPS = (
    "covariates",
    "models",
    "compare",
    "maps",
    "regions",
    "disparities",
    "priorities",
    "report",
)
ALLOWED = re.compile(
    r":material/\w+:|\w+\.csv|ZIP_TRACT|Area logistic|by area|(Bay|Sacramento) Area"
    r"|[Aa]rea(-level| effect| variance)|([Mm]etro|metropolitan) area"
)
"""Files, the names of models and regions, and the methods' own terms."""
pytestmark = pytest.mark.slow


def everything_read(dashboard):
    for step in STEPS:
        yield from words_in(dashboard.go(step).app.main)
        for tab in [each.label for each in dashboard.app.tabs][1:]:
            yield from words_in(dashboard.tab(tab).app.main)
    for number, model in enumerate(dashboard.go("models").draft.current.models):
        dashboard.set("selectbox", "Model", model.name)
        for check in dashboard.draft.outcome(model).checks:
            key = dashboard.workspace.key("check", model.name, check.id)
            dashboard.app.session_state[key] = True
        yield from words_in(dashboard.run().app.main)
        yield from words_in(dashboard.click("Edit", number).app._tree)
        dashboard.workspace.work.forget("model")
        dashboard.run()


@pytest.mark.parametrize(
    "name", ["diabetes", "smoking", "profile", *map(long, ("dental", "overdose", "insurance"))]
)
def test_no_page_says_area_or_shows_a_column_or_a_code(example, name):
    results = example(name)
    read = set(everything_read(Dashboard(results)))
    assert any("95% interval" in text for text in read) and "Save and fit" in read
    codes = "|".join(results.study.frame.codes)
    wrong = re.compile(rf"\b[Aa]reas?\b|[a-z]_[a-z]|\w=\w|\b({codes})\b")
    assert [text for text in read if wrong.search(ALLOWED.sub("", text))] == []
