"""Lists of priorities as readers see them, for one outcome or several."""

from collections.abc import Mapping

import pandas as pd

from sae_core.analysis.period_results import PeriodResults
from sae_core.analysis.priorities import CHANCE, priorities_of
from sae_core.families.reliability import flags_in_words
from sae_core.publishing import theme

CHANCE_IN_WORDS = "Chance of the worst fifth"
EXPECTED = "Outcomes expected in the worst fifth"


def excess_in_words(results: PeriodResults) -> str:
    who = "Events" if results.study.family.is_of_events else "People"
    return f"{who} {'beyond' if priorities_of(results).sign > 0 else 'short of'} the overall rate"


def worst_first(results: PeriodResults) -> pd.DataFrame:
    """In the outputs' columns, with names that tell the places apart."""
    listed = priorities_of(results)
    rows = listed.table.assign(name=results.place_labels.to_numpy())
    return rows.sort_values([CHANCE, "estimate"], ascending=[False, listed.sign < 0], kind="stable")


def sortable(results: PeriodResults) -> pd.DataFrame:
    """With numbers as numbers, and chances in percent."""
    return _for_readers(results, worst_first(results))


def _for_readers(results: PeriodResults, rows: pd.DataFrame) -> pd.DataFrame:
    family = results.study.family
    shown = pd.DataFrame(
        {
            results.nouns.one.capitalize(): rows["name"],
            CHANCE_IN_WORDS: (100 * rows[CHANCE]).round(),
            f"Estimate{' (%)' if family.in_percent else ''}": family.multiplier * rows["estimate"],
            "95% interval": theme.intervals(rows["lower"], rows["upper"], family.unit),
        }
    )
    if not family.in_percent:
        words = theme.all_written(rows["estimate"], family.unit)
        shown["Estimate"] = pd.to_numeric([each.replace(",", "") for each in words], "coerce")
    if rows["excess"].notna().any():
        shown[excess_in_words(results)] = rows["excess"].round().astype("Int64")
        shown["Their 95% interval"] = theme.intervals(
            rows["excess_lower"], rows["excess_upper"], "whole"
        )
    return shown.assign(Reliability=flags_in_words(rows["reliability"]))


def in_print(results: PeriodResults, most: int) -> pd.DataFrame:
    rows = worst_first(results).head(most)
    shown = _for_readers(results, rows)
    shown = shown.rename(columns={shown.columns[2]: "Estimate"})
    shown["Estimate"] = theme.all_written(rows["estimate"], results.study.family.unit)
    shown[CHANCE_IN_WORDS] = [f"{each:.0%}" if each == each else "" for each in rows[CHANCE]]
    if (excess := excess_in_words(results)) in shown:
        shown[excess] = theme.all_written(rows["excess"], "whole")
    return shown


def side_by_side(outcomes: Mapping[str, PeriodResults]) -> pd.DataFrame:
    """Each place's chance in percent for each outcome, and their sum, with the highest first."""
    first = next(iter(outcomes.values()))
    chances = pd.DataFrame(
        {
            name: priorities_of(each).table.set_index("area")[CHANCE]
            for name, each in outcomes.items()
        }
    )
    names = pd.concat([each.place_labels for each in outcomes.values()]).groupby(level=0).first()
    shown = pd.DataFrame(
        {first.nouns.one.capitalize(): names, EXPECTED: chances.sum(axis=1, min_count=1)}
    )
    shown = shown.join((100 * chances).round().add_suffix(" "))
    return shown.sort_values(EXPECTED, ascending=False, kind="stable")


def for_download(outcomes: Mapping[str, PeriodResults]) -> pd.DataFrame:
    parts = [
        each.with_labels(
            worst_first(each).rename(columns={"area": "region" if each.places else "area"})
        )
        for each in outcomes.values()
    ]
    return pd.concat(parts, ignore_index=True)
