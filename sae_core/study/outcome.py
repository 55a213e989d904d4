"""The outcome's column as numbers, without the codes that are no answer."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from sae_core.errors import some
from sae_core.families.family import Family
from sae_core.reading import cells
from sae_core.reading.cells import quotable
from sae_core.reading.table import Table
from sae_core.study.loading import Loader
from sae_core.study.sections import SurveySection

YES = ("1", "yes", "true", "y")
NO = ("0", "no", "false", "n")
_HIGH_CODES = sorted(
    {7, 8, 9}
    | {int(digit * length) for digit in "789" for length in range(2, 12)}
    | {10**length - less for length in range(2, 12) for less in (2, 3, 4, 5)}
    | {555, 666}
)
_LOW_CODES = (-1, -2, -3, -4, -5, -6, -7, -8, -9, -77, -88, -97, -98, -99)
_ONE_DIGIT = 9  # a code up to this is often a real answer too, so needs more evidence
_NEAR = 5  # values this close are a code's neighbors
_TOWERING = 10  # times its neighbors' count, which rounding in real answers does not give
_OFTEN = 3  # answers at a code beyond a gap, too many for stray values
_OFTEN_ONE_DIGIT = 5  # the same for a code of one digit


def are_yes_or_no(answers: Iterable[str]) -> bool:
    """Whether all are spellings that need no explaining."""
    return set(map(cells.key, answers)) <= {*YES, *NO}


def outcome_of(loader: Loader, section: SurveySection, table: Table, family: Family) -> pd.Series:
    column = table.column(section.outcome)
    if section.missing:
        missing = table.matching(column, section.missing)
        both = missing & table.matching(column, (*section.yes, *section.no, *section.real))
        table.refuse(column, both, "These codes are listed both as missing and as answers")
        table = table.with_blanks(column, missing)
    return _binary(loader, section, table) if family.has_coded_answers else _amounts(section, table)


def _amounts(section: SurveySection, table: Table) -> pd.Series:
    column = table.column(section.outcome)
    values = table.numbers(column, "List those that are no answer under 'missing'.")
    real = table.matching(column, section.real)
    if real.any():
        # The user's word outranks a label, or what BRFSS usually means by the code.
        values = values.mask(
            real, table.with_column(column, table.codes(column).where(real)).numbers(column)
        )
    if suspect := suspect_codes(values[~real]):
        raise table.error(
            column,
            f"The values {some(map(cells.number_text, suspect), 10)} stand apart from the rest, as "
            'codes for "don\'t know", "refused" or "none" do. Averaged in, they would spoil '
            "every estimate.",
            "List those that are no answer under 'missing', and true values under 'real'. Give one "
            "that means none its value with 'recode'.",
        )
    return values


def suspect_codes(values: pd.Series) -> list[float]:
    """Usual codes for no answer, where they lie beyond a gap or tower over their neighbors."""
    counts = values.value_counts().sort_index()
    others = counts[~counts.index.isin([*_HIGH_CODES, *_LOW_CODES])]
    if others.empty:
        return []
    suspects, top = [], others.index.max()
    for code in counts.index.intersection(_HIGH_CODES):
        count, near = counts[code], others[np.abs(others.index - code) <= _NEAR]
        if code <= top + 1 + 2 * (code > _ONE_DIGIT):
            is_suspect = code > _ONE_DIGIT and count >= _TOWERING * max(
                near.max() if len(near) else 0, 1
            )
        else:
            is_suspect = code > 2 * top + _NEAR or count >= (
                _OFTEN if code > _ONE_DIGIT else _OFTEN_ONE_DIGIT
            )
        if is_suspect:
            suspects.append(code)
        else:
            top = max(top, code)
    low = counts.index[counts.index < 0]
    if others.index.min() >= 0 and len(low):
        # On a scale about zero, negative values run on from it and the positive ones go no further.
        is_scale = 0 in counts.index and len(low) == -low.min() and top <= max(10, -4 * low.min())
        suspects += [] if is_scale else list(low)
    return suspects


def _binary(loader: Loader, section: SurveySection, table: Table) -> pd.Series:
    column = section.outcome
    answered = table.text(column).notna()
    yes, no = table.matching(column, section.yes or YES), table.matching(column, section.no or NO)
    other = answered & ~yes & ~no
    if not (section.yes and section.no):
        table.refuse(
            column,
            other,
            "It is not clear whether these codes mean yes or no",
            "List the codes under both 'yes' and 'no'; any others then count as missing. Or list "
            "those that are no answer under 'missing'.",
        )
    table.refuse(column, yes & no, "These codes are listed as both yes and no")
    for rows, codes, meaning in ((yes, section.yes, "yes"), (no, section.no, "no")):
        if codes and not rows.any():
            listed = some(table.quotable(table.text(column).dropna()), 8) or "other answers"
            raise table.error(
                column, f"No row has {some(codes)} for {meaning}.", f"It has {listed}."
            )
    if other.any():
        answers = table.text(column)[other]
        shown = quotable(answers)
        kinds = [some(answers[shown], 10), ("answers that few gave" if not shown.all() else "")]
        loader.note(table, f"in '{column}', {' and '.join(filter(None, kinds))} count as missing.")
    return yes.astype(float).where(yes | no)


def likely_categories(answers: Sequence[str], saved: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each answer's category: as `saved`; or else itself, unless it looks like no answer."""
    if saved:
        known = {cells.key(code): name for name, codes in saved.items() for code in codes}
        return {answer: known.get(cells.key(answer), "") for answer in answers}
    keys = set(map(cells.key, answers))
    # A 7 or a 9 is a code for no answer unless the answers run on up to it.
    codes = {key for key in keys & {"7", "9", "77", "88", "99"} if str(int(key) - 1) not in keys}
    return {
        answer: "" if cells.is_no_answer(answer) or cells.key(answer) in codes else answer
        for answer in answers
    }


def categories_of(names: Mapping[str, str]) -> dict[str, list[str]]:
    """From each answer's category, to each category's answers."""
    categories: dict[str, list[str]] = {}
    for answer, name in names.items():
        if name.strip():
            categories.setdefault(name.strip(), []).append(answer)
    return categories
