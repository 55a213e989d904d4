"""Where features meet: changes that are not real, counts of the wrong people, leaks and crashes."""

import errno
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sae_core import Analysis, load_analysis, run, write_outputs
from sae_core.analysis.analysis_file import analysis_text
from sae_core.geography import places
from sae_core.publishing.outputs import output_files
from sae_core.publishing.tables import gis
from sae_core.reading.reader import read_table
from sae_core.reading.source import SourceFile
from tests.support import refused

MAINE = places.county_table().query("state == 'ME'").index
DIRECT, MODEL = [{"name": "d", "method": "direct"}], [{"name": "m", "method": "area-logistic"}]
N = 6400


def people(seed=0, **columns):
    rng = np.random.default_rng(seed)
    age = rng.integers(18, 85, N)
    rows = {"fips": rng.choice(MAINE, N), "age": age, "sex": rng.choice(["F", "M"], N)}
    rows |= {"year": rng.choice([2021, 2022], N), "y": 1.0 * (rng.random(N) < age / 150)}
    return pd.DataFrame(rows).assign(**columns)


def analysis(rows, source=(), kind="survey", **sections):
    keys = {"outcome": "y"} if kind == "survey" else {"estimate": "y", "se": "se"}
    usual = {"areas": {"builtin": "counties", "where": {"state": "ME"}}, "models": DIRECT}
    table = {"file": rows, "area": "fips", **keys, **dict(source)}
    return Analysis().revised(**{kind: table}, **usual | sections)


def says(results, words):
    return any(words in note for note in results.notes)


@pytest.mark.parametrize("how", ["blank", "absent"])
@pytest.mark.parametrize(
    ("skipped", "words"), [("age < 45", "other ages"), ("sex == 'M'", "another sex")]
)
def test_no_change_is_given_between_years_that_asked_other_people(skipped, words, how):
    rows = people()
    rows["y"] = rows["y"].mask(rows.eval(f"year == 2022 and {skipped}"))
    results = run(analysis(rows.dropna() if how == "absent" else rows, {"period": "year"}))
    assert results.changes.empty and says(results, words)
    assert results.estimates["count"].isna().all()
    assert len(run(analysis(people(), {"period": "year"})).changes) == 16


def test_no_change_is_given_across_a_question_that_cdc_changed():
    rows = people(_STSTR=1, _LLCPWT=1.0, year=lambda r: r["year"] - 1)
    rows["HLTHPLN1"] = (rows["y"] + 1).where(rows["year"] == 2020)
    rows["_HLTHPLN"] = (rows["y"] + 1).where(rows["year"] == 2021)
    results = run(analysis(rows, {"period": "year", "outcome": "uninsured"}))
    assert results.changes.empty and says(results, "CDC changed the question")


def test_changes_are_only_between_years_that_are_benchmarked_alike():
    rows = people(year=np.resize([2020, 2021, 2022], N))
    benchmark = {"target": {"2020": 0.5, "2022": 0.5}}
    results = run(analysis(rows, {"period": "year"}, benchmark=benchmark))
    assert set(zip(results.changes["from_period"], results.changes["to_period"], strict=True)) == {
        (2020, 2022)
    }
    assert says(results, "not benchmarked alike") and says(results, "(2021)")


def yearly(values, se, years=(2021, 2022)):
    parts = (
        pd.DataFrame({"fips": MAINE, "year": y, "y": v, "se": se})
        for y, v in zip(years, values, strict=True)
    )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    "targets", [None, {"target": {"2021": 0.22, "2022": 0.22}, "target_se": 0.01}]
)
def test_the_errors_of_totals_and_of_benchmarks_overlap_as_their_periods_do(targets):
    rows = yearly([0.2, 0.2], 0.02, ["2017-2021", "2018-2022"])
    outcome = run(analysis(rows, {"period": "year"}, "direct", benchmark=targets)).outcomes[0]
    error = outcome.trend("d").change((2021, 2022), overall=True).table["se"][0]
    assert error == pytest.approx(outcome.overall["se"][0] * np.sqrt(2 * (1 - 0.8)), rel=0.1)


def test_the_change_in_a_total_is_of_the_areas_that_both_years_have():
    rows = yearly([np.linspace(0.1, 0.6, 16)] * 2, 0.005).drop(index=range(24, 32))
    outcome = run(analysis(rows, {"period": "year"}, "direct")).outcomes[0]
    change = outcome.trend("d").change((2021, 2022), overall=True).table.iloc[0]
    assert change["estimate"] == pytest.approx(0, abs=1e-9)


def test_a_clear_change_in_dollars_is_clear():
    results = run(
        analysis(yearly([4e4, 4.9e4], 600), {"period": "year"}, "direct", outcome_type="mean")
    )
    assert (results.changes["reliability"] == "reliable").all()
    assert (results.outcomes[0].trend("d").verdicts((2021, 2022)) == "Higher").all()


def test_a_mean_of_a_few_respondents_is_unreliable_however_alike_they_are():
    rows = pd.DataFrame({"fips": MAINE.repeat([3, 40] * 8)}).assign(
        y=lambda r: 50 + r.index % 3 / 10
    )
    table = run(analysis(rows, outcome_type="mean")).estimates
    assert list(table["reliability"]) == ["unreliable", "reliable"] * 8


def test_years_of_two_digits_across_a_century_are_refused():
    rows = yearly([0.2] * 3, 0.02, [97, 99, 2])
    refused(lambda: run(analysis(rows, {"period": "year"}, "direct")), "four digits")


@pytest.mark.parametrize(
    ("rows", "source", "words"),
    [
        (people(age=lambda r: r["age"] % 17), {}, "children"),
        (people(y=lambda r: r["y"].where(r["age"] < 65)), {}, "age 18 to 64"),
        (people(), {"where": {"sex": "F"}}, "sex Female"),
        (people(veteran=np.arange(N) % 9), {"where": {"veteran": 1}}, "chosen by 'veteran'"),
        (people(), {"where": {"year": 2021}}, None),
    ],
)
def test_the_built_in_adults_give_counts_only_for_a_question_about_all_adults(rows, source, words):
    results = run(analysis(rows, source))
    assert results.estimates["count"].isna().all() == bool(words)
    assert not words or says(results, words)


def test_a_table_about_children_has_no_counts_of_adults():
    rows = yearly([0.2], 0.02, [2021]).rename(columns={"y": "child_asthma"})
    results = run(analysis(rows, {"estimate": "child_asthma"}, "direct"))
    assert results.estimates["count"].isna().all() and says(results, "'child'")


def test_a_metro_area_that_is_mostly_in_another_state_is_named_in_a_caution():
    rows = people(fips=np.resize(["47900", "16620", "26580", "34060"], N))
    sections = {"areas": {"builtin": "counties", "where": {"state": "WV"}}, "models": MODEL}
    checks = run(analysis(rows, crosswalk={"builtin": "metro"}, **sections)).checks
    (verdict,) = checks.query("check == 'Survey areas mostly outside' and status == 'caution'")[
        "verdict"
    ]
    assert "Washington-Arlington" in verdict and "Charleston" not in verdict


def test_an_outcomes_empty_list_of_codes_overrides_the_surveys_and_is_saved(tmp_path):
    people(visits=np.arange(N) % 12).to_csv(tmp_path / "s.csv", index=False)
    outcomes = [
        {"name": "Own", "column": "visits", "missing": []},
        {"name": "Shared", "column": "visits"},
    ]
    given = analysis(tmp_path / "s.csv", {"missing": [7]}, outcomes=outcomes, outcome_type="mean")
    (tmp_path / "a.toml").write_text(analysis_text(given))
    sizes = run(load_analysis(tmp_path / "a.toml")).estimates.groupby("outcome")["n"].sum()
    assert sizes.to_dict() == {"Own": N, "Shared": N - N // 12}


SECRET = "ask Zebulon at 4 Elm St"


@pytest.mark.slow
@pytest.mark.parametrize(
    "outcome",
    [
        {"type": "mean"},
        {},
        {"yes": ["maybe"], "no": ["0"]},
        {"column": "y", "where": {"bad": "ask Zebulon"}},
        {"column": "y", "weight": "bad"},
    ],
)
def test_an_outcome_that_fails_quotes_no_respondent(outcome):
    rows = people(bad=lambda r: r["y"].astype(int).astype(str).mask(r.index == 5, SECRET))
    results = run(
        analysis(rows, outcomes=[{"name": "y"}, {"name": "bad", "column": "bad"} | outcome])
    )
    assert results.failures
    files = output_files(results)
    for name in ("notes.txt", "checks.csv", "report.html", "estimates.geojson"):
        assert b"Elm St" not in files[name]()


def test_maps_of_outcomes_in_any_script_are_named_for_them():
    names = ["\u54ee\u5598 2022", "\u0410\u0441\u0442\u043c\u0430", "Sant\u00e9"]
    results = run(analysis(people(), outcomes=[{"name": name, "column": "y"} for name in names]))
    maps = [name for name in output_files(results) if name.startswith("map-")]
    assert maps == [
        "map-\u54ee\u5598-2022.png",
        "map-\u0430\u0441\u0442\u043c\u0430.png",
        "map-sante.png",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["note", "count", "reliability", "outcome", "Model", "fid", "Geom"]
)
def test_a_group_named_like_a_column_is_kept_or_refused(name, tmp_path):
    given = analysis(people().rename(columns={"sex": name}), {"groups": [name], "period": "year"})
    if name in ("Model", "fid", "Geom"):
        write_outputs(run(given), tmp_path)
        assert set(pd.read_csv(tmp_path / "estimates.csv")[name]) == {"F", "M"}
    else:
        refused(lambda: run(given), "'rename'")


def test_sparse_columns_are_read():
    rows = people()
    sparse = rows.astype({"y": pd.SparseDtype(float, 0.0), "sex": pd.SparseDtype(object, "F")})
    assert run(analysis(sparse)).estimates.equals(run(analysis(rows)).estimates)


def test_a_quoted_comment_may_end_with_a_line_break():
    file = SourceFile("a.csv", b'fips,y,comment\n23001,1,"fine, thanks\n"\n23003,0,none\n')
    assert len(read_table(file).frame) == 2


def test_a_full_disk_under_the_geopackage_is_a_clear_error(monkeypatch):
    from pyogrio.errors import DataSourceError

    def full(*arguments, **options):
        raise DataSourceError("database or disk is full")

    results = run(analysis(people()))
    monkeypatch.setattr("pyogrio.write_dataframe", full)
    refused(lambda: gis.as_geopackage(results), "disk is full")


@pytest.mark.slow
@pytest.mark.parametrize("end", [0, 1], ids=["moving it aside", "putting the new one in"])
def test_a_write_that_is_refused_halfway_leaves_the_old_outputs_and_can_be_retried(
    end, tmp_path, monkeypatch
):
    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    write_outputs(run(analysis(people(0))), tmp_path)
    old, new, usual = contents(), run(analysis(people(1))), Path.replace

    def locked(source, target):
        if (source, target)[end].name == "results.xlsx":
            raise PermissionError(errno.EACCES, "in use", str(target))
        return usual(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        refused(lambda: write_outputs(new, tmp_path), "Close the files")
    assert contents() == old
    write_outputs(new, tmp_path)
    assert contents().keys() == old.keys() and contents()["estimates.csv"] != old["estimates.csv"]


FEATURES = (
    "mean",
    "periods",
    "outcomes",
    "groups",
    "crosswalk",
    "where",
    "benchmark",
    "regions",
    "suppress",
)
RUNS = [
    {name for name, is_on in zip(FEATURES, row, strict=True) if is_on == "1"}
    for row in (
        "111111111",
        "111100000",
        "100011100",
        "010010011",
        "001001010",
        "000100101",
        "010101000",
        "001010101",
        "100100010",
        "010000100",
    )
]


def test_the_runs_have_every_pair_of_features_on_and_off():
    for pair in combinations(FEATURES, 2):
        assert {tuple(name in each for name in pair) for each in RUNS} == set(
            product([True, False], repeat=2)
        )


def unchanging_world(features):
    """Simulated Kentuckians, whose counties' rates are the same in every year."""
    rng, counties = (
        np.random.default_rng(len(features)),
        places.county_table().query("state == 'KY'"),
    )
    metro = places.metro_areas_as(()).set_index("county")["code"].reindex(counties.index)
    chance = counties["adults"] ** 0.6 * (metro.notna() | ("crosswalk" not in features))
    county = rng.choice(len(counties), N, p=chance / chance.sum())
    rows = people(
        fips=(metro if "crosswalk" in features else counties.index.to_series()).to_numpy()[county]
    )
    level = rng.normal(0, 0.4, len(counties))[county] + (rows["sex"] == "F") / 3 - 1.5
    for name in ("y", "z"):
        chances = 1 / (1 + np.exp(-level))
        rows[name] = (
            level + 2.5 + rng.normal(0, 2, N)
            if "mean" in features
            else 1 * (rng.random(N) < chances)
        )
    model = {"name": "m", "method": "mrp", "individual": ["age", "sex"], "variance_by_size": True}
    model["domain_effect"] = "groups" in features
    source = {
        "periods": {"period": "year"},
        "groups": {"groups": ["sex"]},
        "where": {"where": {"age": [*range(30, 85)]}},
    }
    sections = {
        "mean": {"outcome_type": "mean"},
        "outcomes": {"outcomes": [{"name": "y"}, {"name": "z"}]},
        "crosswalk": {"crosswalk": {"builtin": "metro"}},
        "benchmark": {"benchmark": {}},
        "regions": {"regions": [{"by": "rurality"}]},
    }
    return analysis(
        rows,
        {key: value for name in features & source.keys() for key, value in source[name].items()},
        areas={"builtin": "counties", "where": {"state": "KY"}},
        margins=[{"builtin": "counties"}],
        models=[model, *DIRECT * ("crosswalk" not in features)],
        **{
            key: value
            for name in features & sections.keys()
            for key, value in sections[name].items()
        },
    )


@pytest.mark.slow
@pytest.mark.parametrize("features", RUNS, ids=lambda each: "+".join(sorted(each)))
def test_features_in_pairs(features):
    given = unchanging_world(features)
    results = run(given)
    assert not results.setbacks
    for outcome in results.outcomes:
        for period in outcome.periods.values():
            whole = period.overall.set_index("model")["estimate"]["m"]
            for table in (period.estimates, *[period.regions] * ("regions" in features)):
                parts = table.query("model == 'm'")
                assert np.average(parts["estimate"], weights=parts["population"]) == pytest.approx(
                    whole, rel=2e-3
                )
        for fit in outcome.fits if "periods" in features else ():
            assert (
                outcome.trend(fit.name).verdicts((2021, 2022)).isin(["Higher", "Lower"]).mean()
                <= 0.07
            )
    if "periods" in features:
        usable = results.changes.query("reliability == 'reliable'")
        assert ((usable["lower"] > 0) | (usable["upper"] < 0)).sum() <= 0.07 * len(results.changes)
    if "suppress" in features:
        hidden = run(given.revised(reliability={"suppress": True}))
        rows = results.estimates[hidden.estimates["reliability"] == "suppressed"]
        # A direct estimate such as 0.25 is many areas' value, so only the model's can be traced.
        traces = {f"{value:.12f}"[:11] for value in rows.query("model == 'm'")["estimate"]}
        assert traces and hidden.estimates["estimate"][rows.index].isna().all()
        for name, make in output_files(hidden).items():
            if name.endswith((".csv", ".txt", ".html", ".geojson", ".svg")):
                text = make().decode()
                assert not [each for each in traces if each in text], name
