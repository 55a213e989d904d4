"""An outcome's published figures in words, place by place, as fact sheets and slides give them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.analysis.disparities import Disparities
from sae_core.analysis.intake.titles import all_areas_in_words, years_in_words
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.period_results import PeriodResults
from sae_core.estimation import contrasts
from sae_core.families.reliability import REVIEW, SUPPRESSED, UNRELIABLE, USABLE, notes_in_words
from sae_core.geography.nouns import Nouns
from sae_core.publishing import theme
from sae_core.publishing.maps.headings import ALL, whole_in_words
from sae_core.study.regions import AREA, OVERALL

MARKS = {UNRELIABLE: "\u2020", REVIEW: "*"}
MARKS_IN_WORDS = {
    "\u2020": "\u2020 Unreliable: too imprecise to use.",
    "*": "* Imprecise: use with caution.",
}
SHARED_ERROR = (
    "A place can be clearly higher or lower though its interval holds the overall figure, because "
    "the two share part of their error."
)


class Table(NamedTuple):
    title: str
    head: list[str]
    rows: list[list[str]]
    widths: list[float]
    """In proportion."""
    note: str = ""


def marked(rows: pd.DataFrame, unit: theme.Unit) -> list[str]:
    """Each estimate, with a mark if it is flagged."""
    values = theme.all_written(rows["estimate"], unit)
    return [
        "Suppressed" if flag == SUPPRESSED else value + MARKS.get(flag, "")
        for value, flag in zip(values, rows["reliability"], strict=True)
    ]


def with_key(table: Table) -> Table:
    """With the meaning of any marks that it has."""
    cells = [cell for row in table.rows for cell in row[1:]]
    keys = [words for mark, words in MARKS_IN_WORDS.items() if any(mark in c for c in cells)]
    return table._replace(note=" ".join(filter(None, [*keys, table.note])))


def capitalized(words: str) -> str:
    return words[:1].upper() + words[1:]


@dataclass(frozen=True)
class Figures:
    """Of the areas or of one set of regions, in the latest period unless they say otherwise."""

    outcome: OutcomeResults
    label: str
    level: str = ""

    @cached_property
    def results(self) -> PeriodResults:
        return self.outcome.latest.at_level(self.level)

    @property
    def unit(self) -> theme.Unit:
        return self.outcome.study.family.unit

    @property
    def nouns(self) -> Nouns:
        return self.results.nouns

    @cached_property
    def years(self) -> str:
        return years_in_words(self.results.analysis, self.results.study)

    @cached_property
    def measure(self) -> str:
        return self.results.in_units(self.label, in_full=False) or self.results.analysis.title

    @cached_property
    def overall(self) -> pd.DataFrame:
        """One row."""
        return self.results.release.overall(self.results.published).estimates.table

    @cached_property
    def overall_name(self) -> str:
        """The state's, if the overall figure is of all its people."""
        overall = self.results.release.overall(self.results.published)
        if whole_in_words(overall, self.results.study).endswith(ALL):
            return all_areas_in_words(self.results.study)
        return "the average" if overall.is_plain_average else f"the {self._areas} estimated"

    @property
    def _areas(self) -> str:
        return self.results.study.frame.nouns.many

    @cached_property
    def now(self) -> pd.DataFrame:
        """By code: the outputs' columns, with ``value``, ``interval`` and ``compared`` in words."""
        results, fit = self.results, self.results.published
        shown = results.shown_to_public(fit)
        rows, whole = results.table(shown), results.release.overall(fit).estimates
        verdicts = contrasts.against(shown, whole)
        compared = _verdicts(rows, verdicts, whole.table["estimate"].iloc[0], "Higher", "Lower")
        return rows.assign(
            name=results.place_labels.to_numpy(),
            note=notes_in_words(rows["note"], results.study.frame.covariate_labels),
            value=marked(rows, self.unit),
            interval=theme.intervals(rows["lower"], rows["upper"], self.unit),
            compared=compared.replace("", "Not clearly different"),
        ).set_index("area")

    def on_shared_error(self, codes: Collection[str]) -> str:
        """Why a verdict on any of these places seems to disagree with its interval, if one does."""
        rows, overall = self.now.loc[[*codes]], self.overall["estimate"].iloc[0]
        holds_it = (rows["lower"] <= overall) & (overall <= rows["upper"])
        return SHARED_ERROR * bool((holds_it & rows["compared"].isin(["Higher", "Lower"])).any())

    @cached_property
    def since(self) -> int | None:
        """The year that the change is from."""
        pair = self.outcome.trend(self.outcome.published.name, self.level).main_pair
        return pair[0] if pair and pair[1] == self.results.study.frame.period else None

    @cached_property
    def change(self) -> pd.Series:
        """By code, in words."""
        trend, codes = self.outcome.trend(self.outcome.published.name, self.level), self.now.index
        if self.since is None or (pair := trend.main_pair) is None:
            return pd.Series("\u2013", codes)
        unit, rows = self.outcome.study.family.difference_unit, trend.change(pair).table
        if is_shared := trend.is_shared(pair):
            rows = trend.change(pair, overall=True).table
            verdicts = pd.Series(
                np.select(
                    [rows["lower"] > 0, rows["upper"] < 0], [contrasts.HIGHER, contrasts.LOWER], ""
                )
            )
        else:
            verdicts = trend.verdicts(pair)
        words = _verdicts(rows, verdicts, 0.0, "Up", "Down").replace("", "No clear change")
        amounts = pd.Series(theme.all_written(rows["estimate"].abs(), unit))
        words = words.mask(words.isin(["Up", "Down"]), words + " " + amounts)
        if is_shared:
            return pd.Series(f"{words[0]} overall", codes).where(
                self.now["estimate"].notna(), "\u2013"
            )
        return words.set_axis(codes)

    @cached_property
    def by_period(self) -> dict[int, pd.DataFrame]:
        """Each one's rows by code, with their ``value`` in words and the ``overall`` estimate."""
        tables = {}
        for period, each in self.outcome.trend(
            self.outcome.published.name, self.level
        ).periods.items():
            rows = each.shown(each.published).table.set_index("area")
            overall = each.release.overall(each.published).estimates.table["estimate"].iloc[0]
            tables[period] = rows.assign(value=marked(rows, self.unit), overall=overall)
        return tables

    def _groups(self, disparities: Disparities, level: str) -> pd.DataFrame | None:
        rows = next((each for each in disparities.tables if each["level"].iloc[0] == level), None)
        if rows is None:
            return None
        unit, is_reference = (
            self.outcome.study.family.difference_unit,
            rows["group"] == rows["reference"],
        )
        gaps = rows.assign(
            estimate=rows["difference"],
            lower=rows["difference_lower"],
            upper=rows["difference_upper"],
        )
        usable = rows["reliability"].isin(USABLE)
        has_reference = (usable & is_reference).groupby(rows["place"]).transform("any")
        gaps["reliability"] = rows["reliability"].where(has_reference, UNRELIABLE)
        sides = [gaps["lower"] > 0, gaps["upper"] < 0], [contrasts.HIGHER, contrasts.LOWER]
        words = _verdicts(
            gaps, pd.Series(np.select(*sides, ""), rows.index), 0.0, "higher", "lower"
        )
        amounts = pd.Series(theme.all_written(gaps["estimate"].abs(), unit), rows.index)
        is_clear = words.isin(["higher", "lower"])
        words = words.mask(is_clear, amounts + " " + words).replace("", "No clear gap")
        return rows.assign(
            value=marked(rows, self.unit),
            interval=theme.intervals(rows["lower"], rows["upper"], self.unit),
            gap=words.mask(is_reference, "Reference"),
            is_clear=is_clear,
        )

    @cached_property
    def gaps(self) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        """For each disparity, the groups' rows overall and in these places, with words."""
        levels = OVERALL, self.level or AREA
        pairs = (
            [self._groups(each, level) for level in levels]
            for each in self.outcome.disparities_in(None)
        )
        return [(whole, own) for whole, own in pairs if whole is not None and own is not None]


def _verdicts(
    rows: pd.DataFrame, verdicts: pd.Series, level: float, above: str, below: str
) -> pd.Series:
    """In words that agree with the intervals; "" where there is no sign of a difference."""
    cases = {
        "\u2013": rows["estimate"].isna() | (level != level),
        "Too uncertain to say": ~rows["reliability"].isin(USABLE),
        above: verdicts == contrasts.HIGHER,
        below: verdicts == contrasts.LOWER,
        f"Possibly {above.lower()}": rows["lower"] > level,
        f"Possibly {below.lower()}": rows["upper"] < level,
    }
    return pd.Series(np.select(list(cases.values()), list(cases), ""), rows.index)
