"""Guesses about a table of direct estimates: their unit, their precision, and which rows to use."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from sae_core.analysis.intake.guesses import Guess
from sae_core.errors import some
from sae_core.reading import cells, indicators, roles
from sae_core.reading.publishers import CENSUS_VARIABLE
from sae_core.reading.table import Table

PERCENT, PROPORTION, AMOUNT = "percent", "proportion", "amount"
UNITS = {
    PERCENT: "Percentages",
    PROPORTION: "Proportions from 0 to 1",
    "per 1,000": "Rates per 1,000",
    "per 10,000": "Rates per 10,000",
    "per 100,000": "Rates per 100,000",
    AMOUNT: "Averages or other amounts",
}
_SAID = {
    "per 100,000": r"(per|rate|/) ?100[, ]?(000|k)\b",
    "per 10,000": r"(per|rate|/) ?10[, ]?(000|k)\b",
    "per 1,000": r"(per|rate|/) ?(1[, ]?000|1k|thousand)\b",
    PERCENT: r"percent|pct|%|\d pe$",
    PROPORTION: r"proportion|fraction|\bprop\b",
    AMOUNT: r"\b(mean|median|average|avg|expectancy|dollars)\b",
}
_OF_EVENTS = r"death|mortal|inciden|overdos|admission|hospitali|cases|suicid|homicid|injur"
_OF_SHARES = r"prev|share|insur|smok|obes|pover|vaccin|cover"
_EVERYONE = r"overall|total|all|all .*|both( sexes)?|persons?|(.* )?crude( .*)?|crdprv"
_DESIGN_EFFECTS = (0.3, 10)
"""Between these, a table's errors and sample sizes agree with its being of proportions."""
_MOST_KINDS = 30  # values of a column that could split an area's rows


def unit_guess(table: Table, estimate: str, outcome: str, file: str) -> Guess:
    """`table` has the rows of one outcome. Where it is a long one, that is named `outcome`."""
    values, label = table.numbers(estimate), f"Unit of {indicators.in_words(outcome or estimate)}"
    stated = [
        each for each in table.columns if re.fullmatch(r"(.*_)?units?", cells.header_key(each))
    ]
    said = [str(value) for each in stated for value in table.codes(each).dropna().unique()[:1]]
    said += ["%"] * table.has_percent_signs(estimate)
    said += [estimate, table.titles.get(estimate, ""), outcome]
    said = [re.sub(r"[_.]|(?<=\d)(?=p)", " ", each.lower()) for each in said]
    units = (unit for words in said for unit, form in _SAID.items() if re.search(form, words))
    unit, highest, words = next(units, None), values.max(), f"{' '.join(said)} {file.lower()}"

    def guess(reason: str, *likely: str) -> Guess:
        choices: dict[str | None, str] = {each: UNITS[each] for each in (*likely, *UNITS)}
        return Guess(f"unit:{outcome}", label, likely[0], choices, reason, len(likely) > 1)

    span = f"'{estimate}' runs from {values.min():g} to {highest:g}"
    if unit and unit not in (PERCENT, PROPORTION):
        return guess("Its name says so.", unit)
    if highest > 100 or values.min() < 0:
        is_rate = re.search(_OF_EVENTS, words) and values.min() >= 0
        return guess(f"{span}, so it is no share.", *["per 100,000"] * bool(is_rate), AMOUNT)
    if highest <= 1 and unit == PERCENT:
        if _fits_sample(table, estimate, 1) and not _fits_sample(table, estimate, 100):
            return guess("Its errors and sample sizes show proportions.", PROPORTION)
        return guess(
            f"{span}. It is named as a percentage, so all are under 1%.", PERCENT, PROPORTION
        )
    if highest <= 1:
        return guess(f"{span}.", PROPORTION)
    if unit == PERCENT or _fits_sample(table, estimate, 100):
        return guess(f"{span}, and is {'named as' if unit else 'as precise as'} one.", PERCENT)
    if re.search(_OF_EVENTS, words):
        return guess(f"{span}, and seems to count events.", "per 100,000", PERCENT)
    if re.search(_OF_SHARES, words) or indicators.of_file(words):
        return guess(f"{span}, and is of a share of people.", PERCENT)
    return guess(f"{span}, as percentages, rates and averages all could.", PERCENT, "per 100,000")


def beside_percents(guess: Guess, table: Table, estimate: str) -> Guess:
    """In a long table of percentages, a rare outcome's are all under 1."""
    if guess.value != PROPORTION or not table.numbers(estimate).between(1, 100, "right").any():
        return guess
    reason = f"{guess.reason} Other outcomes in that column seem to be percentages."
    choices = {PERCENT: UNITS[PERCENT]} | guess.choices
    return replace(guess, value=PERCENT, choices=choices, reason=reason, is_open=True)


def _fits_sample(table: Table, estimate: str, scale: int) -> bool:
    """Whether the errors are those of proportions, on this scale, from the samples given."""
    n, given = roles.guess_column(table, "n"), roles.guess_precision(table, estimate)
    if n is None or not given.keys() & {"se", "lower"}:
        return bool(n and not given and scale > 1)
    error = (
        table.numbers(given["se"])
        if "se" in given
        else (table.numbers(given["upper"]) - table.numbers(given["lower"])) / 3.92
    )
    share = table.numbers(estimate) / scale
    effect = ((error / scale) ** 2 * table.numbers(n) / (share * (1 - share))).median()
    return bool(_DESIGN_EFFECTS[0] < effect < _DESIGN_EFFECTS[1])


def margin_guess(table: Table, column: str) -> Guess:
    """Whether a margin of error is at 90%, as the Census Bureau's are, or at 95%."""
    is_census = table.find("geoid") and table.find("variable")
    is_clear = is_census or "90" in column or table.layout or CENSUS_VARIABLE.fullmatch(column)
    choices: dict[str | None, str] = {"moe90": "At 90%", "moe95": "At 95%"}
    reason = "The Census Bureau's margins of error are at 90%, and most others' at 95%."
    return Guess("moe90", f"Margin of error ({column})", "moe90", choices, reason, not is_clear)


def row_guesses(table: Table, keys: Sequence[str], numbers: Sequence[str]) -> list[Guess]:
    """For each column that gives the `keys` several rows, which of its values to keep."""
    rows, guesses = table.frame, []
    free = [name for name in table.columns if name not in (*keys, *numbers)]
    everyone = {
        name: [
            each
            for each in table.codes(name).dropna().unique()
            if re.fullmatch(_EVERYONE, cells.key(each))
        ]
        for name in free
        if 1 < rows[name].nunique() <= _MOST_KINDS
        and not pd.api.types.is_float_dtype(table.values(name))
    }
    groups = [name for name in roles.guess_groups(table, [keys[0]]) if everyone.get(name) == []]
    for name in sorted(everyone.keys() - groups, key=lambda each: (not everyone[each], each)):
        values = table.codes(name).loc[rows.index]
        splits = (
            values.groupby([rows[key] for key in (*keys, *groups)], dropna=False)
            .nunique()
            .gt(1)
            .any()
        )
        totals = [each for each in everyone[name] if (values == each).any()]
        if not splits:
            continue
        choices = {each: each for each in (*totals, *sorted(values.dropna().unique()))}
        reason = f"Each area has rows for {some(choices, 3)} in '{name}', and a map needs one."
        value = next(iter(choices))
        guesses.append(
            Guess(f"where:{name}", f"Rows by {name}", value, choices, reason, len(totals) != 1)
        )
        rows = rows[values == value]
    return guesses
