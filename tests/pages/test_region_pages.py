import io

import pandas as pd
import pytest

from tests.pages.dashboard import Dashboard

pytestmark = pytest.mark.slow


def test_regions_from_a_file_refit_nothing_and_can_be_undone(example):
    areas = example("radon").published_estimates["area"]
    table = pd.DataFrame({"name": ["North", "South"] * 33, "county": areas[1:]})
    dashboard = Dashboard(example("radon")).go("regions")
    fits = dashboard.draft.fitted()
    dashboard.set("button_group", "Add regions", "From a file")
    dashboard.upload("halves.csv", table.to_csv(index=False).encode()).click("Add these regions")
    assert "by halves" in dashboard.said("markdown") and "in no region" in dashboard.said("caption")
    assert list(dashboard.app.dataframe[0].value["Region"]) == ["North", "South"]
    assert all(a is b for a, b in zip(dashboard.draft.fitted(), fits, strict=True))
    assert not dashboard.undo().workspace.analysis.regions


def test_disparities_reach_the_report_as_they_are_shown(example):
    dashboard = Dashboard(example("dental")).go("disparities").set("selectbox", "Groups of", "sex")
    shown = pd.read_csv(io.BytesIO(dashboard.download("This table").content))
    dashboard.click("Add to the report").go("report")
    kept = pd.read_csv(io.BytesIO(dashboard.download("Disparities").content))
    assert list(kept.query("by == 'sex' and level == 'overall'")["ratio"]) == list(shown["ratio"])


def test_which_is_worse_turns_the_priorities_over(example):
    dashboard = Dashboard(example("overdose")).go("priorities")
    worst = dashboard.app.dataframe[0].value["Estimate"].head(10)
    best = dashboard.set("selectbox", "Which is worse", "Lower").app.dataframe[0].value["Estimate"]
    assert best.head(10).max() < worst.min()
