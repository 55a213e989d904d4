"""Adding later years' files to an analysis, keeping its settings and its maps' classes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sae_core.analysis.intake import stacks
from sae_core.analysis.intake.guesses import Guess
from sae_core.analysis.intake.sorting import preview, whole_column
from sae_core.analysis.outcomes import of_outcome
from sae_core.analysis.results import Results
from sae_core.analysis.revisions import EARLIER_COLUMNS
from sae_core.analysis.settings import Analysis, files_of, with_files
from sae_core.errors import InputError, some
from sae_core.reading import cells
from sae_core.reading.source import SourceFile, stack_of, unique_name
from sae_core.reading.stacking import FILE_YEAR

_EARLIER = "published-earlier.csv"


def with_added_files(
    analysis: Analysis,
    results: Results | None,
    added: Sequence[SourceFile],
    answers: Mapping[str, str | None] | None = None,
) -> tuple[Analysis, list[Guess]]:
    """With the guesses that it rests on. The `results` become the earlier figures."""
    source, files = analysis.source, files_of(analysis)
    if source is None or not all(name in files for name in source.files):
        raise InputError(
            "The analysis does not hold its survey, so no file can be added to that.",
            hint="Use a project that was saved with its respondents.",
        )
    old, new = [files[name] for name in source.files], list[SourceFile]()
    for file in added:
        if file.digest in (each.digest for each in (*old, *new)):
            raise InputError("It is already part of the survey.", where=file.name)
        name = unique_name(file.name, files.__contains__)
        files[name] = file if name == file.name else SourceFile(name, file.content)
        new.append(files[name])
    renames, guesses = _renames(analysis, [*old, *new], answers or {})
    changes: dict[str, Any] = {"more_files": (*source.more_files, *(each.name for each in new))}
    changes |= {"rename": renames, "period": _period(analysis, old, new)}
    values: dict[str, Any] = {analysis.source_key: dict(source) | changes}
    if results is not None and results.outcomes:
        name = (
            analysis.earlier.file if analysis.earlier else unique_name(_EARLIER, files.__contains__)
        )
        files[name] = SourceFile(name, _published(results, old, changes["period"]))
        values["earlier"] = {"file": name}
    return with_files(analysis.revised(**values), files), guesses


def _renames(
    analysis: Analysis, files: list[SourceFile], answers: Mapping[str, str | None]
) -> tuple[dict[str, tuple[str, ...]], list[Guess]]:
    source = analysis.source
    assert source is not None
    each = [of_outcome(analysis, outcome.name) for outcome in analysis.outcomes] or [analysis]
    outcomes = [one.survey.outcome for one in each if one.survey]
    named = [value for _, value in source if isinstance(value, str)]
    named += [*outcomes, *source.groups, *source.where, *source.recode]
    named += [column for margin in analysis.own_margins for column in margin.by]
    renames, clear, guesses = dict(source.renames), stacks.renamed_columns(files), []
    for column in dict.fromkeys(named):
        names = renames.get(column, (column,))
        keys = set(map(cells.header_key, names))
        same = (old for old in clear.values() if keys & set(map(cells.header_key, old)))
        names = tuple(dict.fromkeys([*names, *next(same, ())]))
        asked = stacks.outcome_guesses(files, names) if column in outcomes else []
        guesses += asked
        others = filter(None, (answers.get(guess.key, guess.value) for guess in asked))
        if len(names := tuple(dict.fromkeys([*names, *others]))) > 1:
            renames[column] = names
    return renames, guesses


def _period(analysis: Analysis, old: list[SourceFile], new: list[SourceFile]) -> str | None:
    """Years that were pooled stay so. One year becomes the first of several."""
    source, together = analysis.source, stack_of([*old, *new])
    assert source is not None
    if source.period:
        return source.period
    table = preview(together)
    for column in filter(None, map(table.find, ("year", "survey_year", FILE_YEAR))):
        years = whole_column(together, column)
        if years.notna().all():
            before = years.iloc[: len(whole_column(stack_of(old), table.columns[0]))]
            return column if before.nunique() == 1 and years.nunique() > 1 else None
    raise InputError(
        f"Nothing says which year each of {some(each.name for each in (*old, *new))} is of.",
        hint="Give each file a column named year, or put its year in its name.",
    )


def _published(results: Results, old: list[SourceFile], period: str | None) -> bytes:
    table = results.published_estimates
    if period and "period" not in table:
        years = pd.Series(results.analysis.source.file if results.analysis.source else "")
        if preview(stack_of(old)).find(period):
            years = whole_column(stack_of(old), period).dropna()
        table = table.assign(period=years.str.findall(r"\d{4}").iloc[0][-1])
    return table.filter(EARLIER_COLUMNS).to_csv(index=False).encode()
