"""A survey that comes as one file a year."""

import numpy as np
import pandas as pd
import pytest

from sae_core import Analysis, load_analysis, load_project, run, write_outputs
from sae_core.analysis.intake.proposal import proposal, write_draft
from sae_core.analysis.intake.questions import Intake
from sae_core.analysis.intake.readings import Reading
from sae_core.analysis.runner import study_of
from sae_core.geography import places
from sae_core.publishing.maps.classes import Style
from sae_core.publishing.maps.layers import View, build_layer, colored
from sae_core.reading.source import SourceFile
from tests.support import long, refused

IOWA = places.county_table().query("state == 'IA'").index
MODEL = [{"name": "m", "method": "area-logistic"}]


def year(seed, weight=100.0, rise=0.0, **names):
    rng = np.random.default_rng(seed)
    rate = np.linspace(0.1, 0.5, len(IOWA)).repeat(60) + rise
    rows = {"fips": IOWA.repeat(60), "smoker": 1 * (rng.random(len(rate)) < rate), "weight": weight}
    return pd.DataFrame(rows).rename(columns=names)


def files(**tables):
    return [
        SourceFile(f"{name}.csv", rows.to_csv(index=False).encode())
        for name, rows in tables.items()
    ]


def test_files_are_stacked_by_name_whatever_the_case_and_order_of_their_columns():
    first, second = year(1), year(2, smoker="SMOKER", fips="FIPS").iloc[:, ::-1]
    survey = {"area": "fips", "outcome": "smoker", "weight": "weight"}
    stacked = study_of(Analysis().revised(survey={"file": [first, second], **survey}))
    whole = study_of(Analysis().revised(survey={"file": pd.concat([first, year(2)]), **survey}))
    pd.testing.assert_frame_equal(stacked.sample.direct, whole.sample.direct)
    refused(lambda: Analysis().revised(survey={"file": [first, first], **survey}), "listed twice")


def test_renamed_columns_are_matched_and_a_doubtful_one_is_asked_about():
    found = proposal(
        files(
            s2019=year(1),
            s2020=year(2, smoker="smoker2", fips="county_fips").rename(
                columns={"weight": "finalwt"}
            ),
            s2021=year(3, smoker="smokes_now"),
        ),
        outcome="smoker",
    )
    assert [each.key for each in found.questions] == ["survey.rename.smoker"]
    direct = study_of(found.analysis).sample.direct
    assert direct["n"].groupby("period").sum().to_dict() == dict.fromkeys((2019, 2020, 2021), 5940)


def test_each_files_codes_are_read_by_its_own_labels():
    def brfss(**columns):
        return year(1).drop(columns=["smoker", "weight"]).assign(_STSTR=1, _LLCPWT=5.0, **columns)

    answers = np.resize([1, 2, 2, 2], 5940)
    found = proposal(
        files(b2018=brfss(DIABETE3=answers), b2019=brfss(DIABETE4=3 - answers)), "diabetes"
    )
    direct = study_of(found.analysis).sample.direct
    assert direct["estimate"].groupby("period").mean().to_list() == pytest.approx([0.25, 0.75])


def test_pooled_years_with_weights_on_two_scales_are_noticed_and_put_on_one():
    given = files(a2019=year(1, 1.0), a2020=year(2, 500.0, rise=0.3))
    intake = Intake(
        {file.name: file for file in given}, dict.fromkeys((f.name for f in given), "survey")
    )

    def pooled(**answers):
        reading = Reading(intake, {"smoker": {}}, {"period": None, **answers})
        assert [each.key for each in reading.guesses if each.is_open] == ["scale_weights_by"]
        return study_of(reading.analysis(intake.places[0]))

    assert pooled().sample.direct["estimate"].mean() == pytest.approx(0.45, abs=0.015)
    left = pooled(scale_weights_by=None)
    assert left.sample.direct["estimate"].mean() > 0.58 and "different scales" in " ".join(
        left.notes
    )


@pytest.mark.slow
@pytest.mark.parametrize("years", [[2021], long([2020, 2021])], ids=["one year", "two"])
def test_next_years_file_keeps_a_projects_settings_and_colors_and_lists_revisions(years, tmp_path):
    paths = [tmp_path / f"survey-{each}.csv" for each in (*years, 2022)]
    for seed, path in enumerate(paths):
        year(seed, rise=0.1 * (path == paths[-1])).to_csv(path, index=False)
    analysis = write_draft(paths[:-1], tmp_path / "first", None, None).analysis
    before = run(analysis.revised(models=MODEL, title="Ours", seed=7))
    write_outputs(before, tmp_path / "old")
    assert not write_draft(
        [tmp_path / "old" / "project.sae", paths[-1]], tmp_path / "next", None, None
    ).questions
    after = run(load_analysis(tmp_path / "next" / "analysis.toml"))
    assert (after.analysis.title, after.analysis.seed, after.analysis.models) == (
        "Ours",
        7,
        before.analysis.models,
    )
    assert after.outcomes[0].study.frame.periods == (*years, 2022)

    def breaks(results):
        layers = [build_layer(each, View("m")) for each in results.outcomes[0].periods.values()]
        return [label.split(" to ")[0] for label in colored(layers, Style())[0].classes.labels[1:]]

    assert breaks(after) == breaks(before) and len(breaks(after)) == 4
    revised = after.revisions.set_index(["area", "period"])
    old = before.published_estimates.assign(period=lambda rows: rows.get("period", 2021))
    assert len(revised) > 50 and 2022 not in after.revisions["period"].to_numpy()
    assert revised["earlier"].to_numpy() == pytest.approx(
        old.set_index(["area", "period"])["estimate"][revised.index]
    )
    write_outputs(after, tmp_path / "new", respondents=False)
    assert len(pd.read_csv(tmp_path / "new" / "revisions.csv")) == len(revised)
    saved = load_project(tmp_path / "new" / "project.sae")
    assert len(saved.revisions) == len(revised)
    refused(lambda: run(saved.analysis.revised(seed=8)), "has not been loaded")
