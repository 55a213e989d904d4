"""The rules for small numbers, and that nothing hidden can be worked out from what is shown."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import linprog

from benchmarks.simulation import analysis_of, codes
from sae_core import run
from sae_core.analysis.settings import Analysis
from sae_core.estimation import protection
from sae_core.estimation.complementary import Tabulation, cost_of, to_hide
from sae_core.estimation.sections import SubtotalSection
from sae_core.families.proportion import FAMILY
from sae_core.publishing.outputs import output_files
from tests.events.support import DIRECT, POISSON, deaths, rates, says
from tests.faults import support as surveys
from tests.publishing.attack import Reader
from tests.support import latest, long, refused, with_settings

SMALL = {"nchs": (0, 9), "wonder": (0, 9), "uscs": (0, 15), "cms": (1, 10)}
COUNTS = [0, 1, 4, 5, 9, 10, 11, 15, 16, 19, 20, 24, 25, 60, 200, 900]


def crude(counts, models=(DIRECT,), **rules):
    rows = deaths().drop_duplicates("county").assign(deaths=counts, population=50_000)
    return rates(rows, {"age": None}, models=list(models), reliability=rules)


@pytest.mark.parametrize(
    ("rules", "hidden", "marked"),
    [
        ({}, [0, 1, 4, 5, 9], []),
        ({"rule": "wonder"}, [0, 1, 4, 5, 9], [10, 11, 15, 16, 19]),
        ({"rule": "uscs"}, [0, 1, 4, 5, 9, 10, 11, 15], []),
        ({"rule": "cms"}, [1, 4, 5, 9, 10], []),
        ({"min_count": 5}, [0, 1, 4], []),
        ({"rule": "cms", "min_count": 5}, [0, 1, 4, 5, 9, 10], []),
        ({"max_relative_error": 0.23}, [0, 1, 4, 5, 9, 10, 11, 15, 16], []),
        ({"min_sample": 50_001}, COUNTS, []),
    ],
    ids=str,
)
def test_each_rule_hides_and_marks_just_its_own_counts(rules, hidden, marked):
    table = crude(COUNTS, suppress=True, **rules).published_estimates.set_axis(COUNTS)
    for column in ("estimate", "events", "crude_rate", "ratio"):
        assert list(table.index[table[column].isna()]) == hidden
    assert list(table.index[table["reliability"] == "suppressed"]) == hidden
    assert list(table.index[table["reliability"] == "unreliable"]) == marked
    shown = crude(COUNTS, **rules).published_estimates.set_axis(COUNTS)
    assert list(shown.index[shown["reliability"] == "unreliable"]) == hidden + marked


def test_a_surveys_counts_are_of_the_rarer_answer_and_its_models_go_by_their_error():
    survey = surveys.respondents([0.02, 0.05, 0.5, 0.98, 0.4, 0.3], [400] * 4 + [45, 900], None)
    results = surveys.results_of(survey, surveys.areas(6), [surveys.DIRECT, surveys.FH])

    def unreliable(**rules):
        table = with_settings(results, reliability=rules).estimates
        return (table["reliability"] == "unreliable").to_numpy().reshape(2, -1), table

    assert list(np.flatnonzero(unreliable(rule="cms")[0][0])) == [0, 3]
    assert list(np.flatnonzero(unreliable(min_sample=50)[0][0])) == [4]
    assert not unreliable(min_sample=50)[0][1].any()
    flags, table = unreliable(max_relative_error=0.15)
    assert flags.any() and (flags.ravel() == (table["se"] > 0.15 * table["estimate"])).all()
    both = with_settings(
        results, reliability={"min_sample": 50, "suppress": True, "suppress_modeled": True}
    )
    assert both.published_estimates["note"][4] == "there are under 50 respondents"


def test_no_modeled_proportion_with_an_error_over_30_percent_is_called_reliable():
    family, estimate = FAMILY, np.linspace(0.005, 0.5, 400)
    for share in (0.301, 0.32, 0.4):
        ends = {"lower": estimate * (1 - 1.96 * share), "upper": estimate * (1 + 1.96 * share)}
        table = pd.DataFrame({"estimate": estimate, "se": share * estimate, **ends})
        assert np.any([failed for failed, *_ in family.reliability_rules(table, None)], 0).all()


def test_a_mistaken_rule_is_refused_in_words():
    refused(lambda: Analysis().revised(reliability={"max_relative_error": 30}), "write 0.3")
    refused(lambda: Analysis().revised(reliability={"rule": "cdc"}), "rule", "'wonder'")


@pytest.mark.parametrize(
    ("counts", "rule", "further"),
    [
        ([3, 40, 12], "nchs", [12]),
        ([3, 4, 12], "nchs", []),
        ([9, 9, 12], "nchs", [12]),
        ([0, 0, 10, 13], "nchs", [13]),
        ([1, 1, 0, 14], "cms", [14]),
        ([0, 12, 20], "cms", []),
    ],
    ids=str,
)
def test_counts_at_the_ends_of_their_range_get_a_complement_that_can_move(counts, rule, further):
    counts = np.array([*counts, *[100] * (16 - len(counts))])
    results = crude(counts, rule=rule, suppress=True)
    table, (low, high) = results.published_estimates, SMALL[rule]
    is_further = table["events"].isna() & ~((low <= counts) & (counts <= high))
    assert list(counts[is_further]) == further and results.overall["events"][0] == counts.sum()
    assert set(table["note"][is_further]) <= {"it would give away a suppressed figure"}
    assert says(results, "Suppressed 1 more") == bool(further)


def everything(seed, rule, level, causes=False, models=(DIRECT, POISSON), **rules):
    """Two sexes and two years, two sets of regions that cross, a subtotal and a disparity."""
    rows = deaths(seed, level, years=1 if causes else 2, sexes=("F", "M"))
    events = {"groups": ["sex"], "period": None if causes else "year"}
    if causes:
        some = rows.assign(deaths=np.random.default_rng(seed).binomial(rows["deaths"], 0.2))
        parts = {"All causes": rows, "A": some, "B": rows.assign(deaths=rows.deaths - some.deaths)}
        rows = pd.concat([each.assign(cause=k) for k, each in parts.items()], ignore_index=True)
        events["outcome"] = "cause"
    county = pd.Series(range(16), rows["county"].unique())
    regions = {"district": "D" + (county // 3).astype(str), "zone": "Z" + (county % 3).astype(str)}
    results = rates(
        rows,
        events,
        models=list(models),
        regions=[
            {"name": name, "members": {k: list(v) for k, v in of.groupby(of).groups.items()}}
            for name, of in regions.items()
        ],
        subtotals=[{"name": "Women", "where": {"sex": "F"}}],
        disparities=[{"by": "sex"}],
        reliability={"rule": rule, "suppress": True} | rules,
    )
    return results, Reader(rows, SMALL[rule], regions, {"Women": {"sex": "F"}})


def pinned(reader, files):
    reader.read(files)
    ranges = reader.ranges()
    assert len(ranges) and (ranges["least"] - 1e-6 <= ranges["count"]).all()
    return ranges[ranges["most"] - ranges["least"] < 1 - 1e-6]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "rule", "level", "causes"),
    [
        (0, "cms", 90, False),
        (1, "nchs", 300, True),
        *(
            long(seed, rule, level, seed % 3 == 0)
            for seed, (rule, level) in enumerate((r, x) for r in SMALL for x in (2, 8, 30, 80))
        ),
    ],
)
def test_no_hidden_count_can_be_pinned_down_from_all_the_outputs(seed, rule, level, causes):
    results, reader = everything(seed, rule, level, causes, [DIRECT] + [POISSON] * (not causes))
    files = {k: make for k, make in output_files(results).items() if not causes or ".csv" in k}
    assert pinned(reader, files).empty


@pytest.mark.slow
def test_the_same_reader_does_pin_counts_down_without_complementary_suppression(monkeypatch):
    monkeypatch.setattr(protection, "to_hide", lambda figures: figures.is_hidden)
    results, reader = everything(0, "cms", 90, models=[DIRECT])
    files = {name: make for name, make in output_files(results).items() if name.endswith(".csv")}
    assert len(pinned(reader, files)) > 2


@pytest.mark.slow
def test_what_is_for_the_public_gives_no_small_count_away_even_with_suppression_off():
    results, reader = everything(2, "nchs", 90, models=[POISSON], suppress=False)
    files = output_files(results)
    assert pinned(reader, {name: files[name] for name in ("atlas.html", "portal.csv")}).empty
    assert results.published_estimates["events"].notna().all()


def test_a_group_that_is_only_on_the_dashboard_gives_nothing_away():
    rows = deaths(3, 400, sexes=("F", "M", "X"))
    rows.loc[(rows["county"] == "23005") & (rows["sex"] == "X"), "deaths"] = 1
    shown = latest(rates(rows, {"groups": ["sex"]}, reliability={"suppress": True}))
    both = shown.shown(shown.published, SubtotalSection(name="x", where={"sex": ["F", "M"]})).table
    assert both.set_index("area")["reliability"]["23005"] == "suppressed"
    assert both["events"].count() > 8


def can_be_worked_out(sums, is_hidden):
    return np.abs(sums[is_hidden] @ null_space(sums[~is_hidden])).max(axis=1, initial=0) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("model", [surveys.DIRECT, surveys.FH], ids=lambda model: model["name"])
def test_a_surveys_hidden_category_follows_from_no_other_category_or_region(model):
    rng, sizes = np.random.default_rng(0), [300] * 11 + [20]
    shares = np.array([[0.3, 0.3, 0.4]] * 12) + np.outer(rng.normal(0, 0.08, 12), [1, -1, 0])
    shares[[1, 6]] = 0.03, 0.47, 0.5
    answers = np.concatenate([rng.choice(3, n, p=p) for n, p in zip(sizes, shares, strict=True)])
    results = run(
        analysis_of(
            {
                "s": pd.DataFrame({"area": codes(12).repeat(sizes), "q": answers + 1}),
                "a": surveys.areas(12, side=np.arange(12) // 3),
            },
            survey={"file": "s", "area": "area"},
            areas={"file": "a", "id": "area", "population": "people"},
            outcomes=[{"name": "q", "categories": {"A": [1], "B": [2], "C": [3]}}],
            models=[model],
            regions=[{"by": "side"}],
            reliability={"suppress": True, "max_relative_error": 0.2},
        )
    )
    places = [np.eye(12), np.kron(np.eye(4), np.ones(3)), np.ones((1, 12))]
    sums = np.vstack([*(np.kron(np.eye(3), each) for each in places), np.tile(np.eye(12), 3)])
    rows = pd.concat([results.published_estimates, results.regions, results.overall])
    is_hidden = np.append(rows["estimate"].isna(), np.zeros(12, bool))
    assert 2 <= is_hidden.sum() <= 14 and not can_be_worked_out(sums, is_hidden).any()
    is_own = np.append(rows["note"].str.contains("over 20%", na=False), np.zeros(12, bool))
    assert can_be_worked_out(sums, is_own).any()


@pytest.mark.slow
def test_a_table_with_both_margins_gets_about_the_fewest_further_cells_possible():
    sums = np.vstack([np.eye(16), np.kron(np.eye(4), np.ones(4)), np.tile(np.eye(4), 4)])

    def is_safe(counts, hidden):
        shown = sums[~np.isin(np.arange(24), hidden)]
        bounds = [(0, 9) if count < 10 else (10, None) for count in counts]

        def moves(cell, sign):
            found = linprog(sign * sums[cell], A_eq=shown, b_eq=shown @ counts, bounds=bounds)
            return abs(sign * found.fun - counts[cell]) > 0.5

        is_hidden = np.isin(np.arange(24), hidden)
        return not can_be_worked_out(sums, is_hidden).any() and all(
            moves(cell, 1) or moves(cell, -1) for cell in hidden
        )

    rng, excess = np.random.default_rng(0), []
    for _ in range(12):
        counts = rng.integers(10, 40, 16)
        counts[rng.choice(16, rng.integers(1, 5), replace=False)] = rng.integers(0, 10)
        small, cell = [*np.flatnonzero(counts < 10)], np.arange(24) < 16
        values = sums @ counts
        figures = Tabulation(
            sparse.csr_array(sums),
            values < 10,
            ~cell,
            cell & ~np.isin(values, (0, 10)),
            cell & (values != 9),
            cost_of(values),
            counts[:, None] > 0,
            np.ones((16, 1), bool),
            np.arange(16) // 4,
        )
        hidden = [*np.flatnonzero(to_hide(figures))]
        assert is_safe(counts, hidden)
        others = (c for n in range(7) for c in combinations(np.flatnonzero(counts >= 10), n))
        excess.append(
            len(hidden) - len(small) - len(next(c for c in others if is_safe(counts, [*small, *c])))
        )
    assert max(excess) <= 1 and sum(excess) <= 3
