"""The sentence on how far to trust a result, and the cautions that follow it."""

import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.speed.documents import profile
from sae_core import run
from sae_core.analysis.draft import Draft
from sae_core.publishing.outputs import output_files
from sae_core.publishing.report.covariate_views import strongest_in_words
from sae_core.publishing.report.trust import cautions, models_in_words, other_notes, trust_in_words
from sae_core.regression.screening import associations
from sae_core.runtime.progress import Canceled, Progress
from tests.faults.support import DIRECT, FH, areas, respondents, results_of
from tests.support import latest, with_settings

REML = FH | {"fit": "reml"}


def trust(results):
    return trust_in_words(latest(results), latest(results).published)


def test_the_sentence_counts_the_usable_areas_and_those_that_are_only_predicted():
    survey = respondents(np.linspace(0.3, 0.42, 12), [900] * 11 + [10])
    assert trust(results_of(survey, areas(12), [DIRECT])).startswith("Of 12 areas, 11 have an")
    predicted = trust(results_of(survey, areas(20), [REML]))
    assert predicted.startswith("Every area has") and "8 areas with no respondents" in predicted
    few = results_of(respondents(np.full(5, 0.3), 6), areas(5), [DIRECT])
    assert trust(few).startswith("No area's estimate is precise enough")


def test_suppression_puts_its_own_caution_in_place_of_the_one_it_mends():
    results = results_of(respondents(np.full(6, 0.4), [300] * 4 + [9] * 2), areas(6), [DIRECT])
    assert cautions(results)[0].remedy == "suppress"
    hiding = with_settings(results, reliability={"suppress": True})
    assert cautions(hiding)[0].words == "Some figures are suppressed."
    assert cautions(hiding)[1:] == cautions(results)[1:]
    large = results_of(respondents(np.full(6, 0.4), 300), areas(6), [DIRECT])
    assert cautions(with_settings(large, reliability={"suppress": True})) == cautions(large)


def test_the_models_page_says_which_is_published_and_what_its_checks_found():
    survey = respondents(np.linspace(0.3, 0.42, 12), 300)
    which, found = models_in_words(results_of(survey, areas(12), [DIRECT]).outcomes[0])
    assert which.endswith("come from Direct.") and "noisy" in found
    rare = results_of(respondents(np.zeros(12), 30), areas(12), [REML]).outcomes[0]
    assert rare.published.problems and models_in_words(rare)[1].startswith("Do not rely")


def test_the_best_of_many_unrelated_covariates_is_not_called_a_link():
    rates, rng = np.linspace(0.2, 0.5, 40), np.random.default_rng(0)
    noise = areas(40).assign(**{f"noise_{k}": rng.normal(size=40) for k in range(40)})

    def lead(table):
        study = latest(results_of(respondents(rates, 200), table, [DIRECT])).study
        return strongest_in_words(study, ranked := associations(study)), ranked["p_value"].min()

    words, least = lead(noise)
    assert least < 0.05 and words.startswith("No covariate")
    words, _ = lead(noise.assign(median_income=-rates))
    assert "Median income" in words and words.endswith("lower.")


def test_a_suppressed_row_says_why_and_keeps_nothing_that_depends_on_its_answers():
    survey = respondents([0.4] * 6 + [0.01, 0.5], [300] * 7 + [25])
    rules = {"suppress": True, "rule": "nchs", "min_count": 6}
    results = with_settings(results_of(survey, areas(8), [DIRECT]), reliability=rules)
    rows = pd.read_csv(io.BytesIO(output_files(results)["portal.csv"]()))
    assert list(rows["footnote"].str.partition(":")[0][6:8]) == [
        "Suppressed for privacy",
        "Suppressed as unreliable",
    ]
    table = latest(results).shown(latest(results).published).table
    sizes = table[["effective_size", "design_effect"]]
    assert sizes[6:].isna().all(axis=None) and sizes[:6].notna().all(axis=None)


@pytest.mark.slow
def test_what_many_outcomes_share_is_said_once():
    results = run(profile("RI", "44", list("ABCDEF")))
    folded = other_notes(results, cautions(results))
    of_rows = [
        [each for each in notes if "'outcome' is" in each] for notes in (results.notes, folded)
    ]
    assert list(map(len, of_rows)) == [6, 1] and "5 more like this" in of_rows[1][0]


def test_of_many_outcomes_the_one_in_focus_is_done_before_any_other_is_begun():
    draft = Draft(profile("RI", "44", list("ABCDEF")).revised(models=[DIRECT]))
    draft.focus = "D"

    def stop_when_done(fraction, message):
        if draft.is_done:
            raise Canceled

    with pytest.raises(Canceled):
        draft.compute(Progress(stop_when_done))
    assert [each.name for each in draft.all_results().outcomes] == ["D"]
