"""An analysis of several outcomes as an analysis of each one alone."""

from typing import Any

from sae_core.analysis.settings import Analysis, OutcomeSection, files_of
from sae_core.errors import InputError, some
from sae_core.limits import OUTCOMES, check_limit
from sae_core.reading import cells
from sae_core.reading.indicators import worse_if
from sae_core.section import Where
from sae_core.study.loading import Loader
from sae_core.study.sections import PRECISION_KEYS

OWN_KEYS = ("models", "publish", "automatic", "compare", "benchmark", "validation")
"""The analysis's keys that an outcome can have for itself."""
_OF_ALL_CATEGORIES = ("models", "publish", "automatic", "compare")
_SEEDS_APART = 10_000  # more than any period adds to a seed


def with_outcomes_listed(analysis: Analysis) -> Analysis:
    """For a long table with no ``[[outcomes]]``, every outcome that it has."""
    direct = analysis.direct or analysis.events
    if direct is None or not direct.outcome or analysis.outcomes:
        return analysis
    table = Loader(files_of(analysis)).table(direct, discreet=analysis.records is not None)
    names = table.text(direct.outcome)
    table.refuse(direct.outcome, names.isna(), "Every row needs its outcome")
    check_limit(names.nunique(), OUTCOMES, "outcomes", table.name, "Keep some with 'where'.")
    return analysis.revised(outcomes=[{"name": name} for name in names.unique()])


def check_outcomes(analysis: Analysis) -> None:
    """Refuse settings that could be right for only one of them."""
    if len(analysis.outcomes) < 2:
        return
    given = analysis.benchmark and analysis.benchmark.target is not None
    if key := "validation" if analysis.validation else "benchmark" if given else None:
        raise InputError(
            "Its figures can be those of only one outcome, and there are several.",
            where=f"[{key}]",
            hint=f"Put it under its outcome, as [outcomes.{key}].",
        )
    direct = analysis.direct
    if direct is None or direct.outcome:
        return
    rows = [(each.column, repr(each.where)) for each in analysis.outcomes]
    shares_errors = any(getattr(direct, key) for key in PRECISION_KEYS)
    if len(set(rows)) < len(rows) or (shares_errors and len(dict(rows)) > 1):
        raise InputError(
            f"{some(each.name for each in analysis.outcomes)} would share estimates or errors.",
            where="[direct]",
            hint="Give the table a row for each area and outcome, and name that column 'outcome'.",
        )


def of_outcome(analysis: Analysis, name: str = "") -> Analysis:
    """The analysis of only this outcome, or the first, with its settings in their usual places."""
    if not analysis.outcomes:
        return analysis
    outcome = next((each for each in analysis.outcomes if each.name == name), analysis.outcomes[0])
    changes: dict[str, Any] = {key: value for key in OWN_KEYS if (value := getattr(outcome, key))}
    if outcome.models:
        changes["publish"] = outcome.publish
    kind, column = outcome.type or analysis.outcome_type, outcome.column
    if survey := analysis.survey:
        column = column or survey.outcome or outcome.part_of or outcome.name
        keys = {key: getattr(outcome, key) for key in ("yes", "no", "missing", "real", "weight")}
        keys = {key: codes for key, codes in keys.items() if codes is not None}
        keys |= {"outcome": column, "where": _both(survey.where, outcome.where)}
        changes["survey"] = survey.model_copy(update=keys)
    elif direct := analysis.direct or analysis.events:
        if outcome.yes or outcome.no or outcome.missing or outcome.real or outcome.weight:
            raise InputError("'yes', 'no', 'missing', 'real' and 'weight' are for respondents.")
        keys = {"where": _both(direct.where, outcome.where)}
        keys |= {"estimate" if analysis.direct else "count": column} if column else {}
        if direct.outcome:
            column = column or outcome.name
            keys = {"where": _both(keys["where"], {direct.outcome: (column,)}), "outcome": None}
        changes[analysis.source_key] = direct.model_copy(update=keys)
    label = {
        "name": outcome.name,
        "worse": outcome.worse or analysis.worse or worse_if(column or ""),
    }
    if outcome.part_of:
        # With one seed, the categories' draws would all err alike.
        changes["seed"] = analysis.seed + _SEEDS_APART * _of_one_whole(
            analysis, outcome.name
        ).index(outcome.name)
        label |= {"part_of": outcome.part_of, "worse": outcome.worse}
    return analysis.revised(outcomes=[label], outcome_type=kind, **changes)


def _of_one_whole(analysis: Analysis, name: str) -> list[str]:
    """The outcome's name; for a category, the names of them all."""
    whole = next((each.part_of for each in analysis.outcomes if each.name == name), None)
    return [each.name for each in analysis.outcomes if each.part_of == whole] if whole else [name]


def _both(first: Where, second: Where) -> Where:
    both = dict(first)
    for name, codes in second.items():
        same = next(
            (each for each in first if cells.header_key(each) == cells.header_key(name)), None
        )
        allowed = set(map(cells.key, codes if same is None else first[same]))
        both[same or name] = tuple(code for code in codes if cells.key(code) in allowed)
        if not both[same or name]:
            raise InputError(
                f"The table's own 'where' leaves no row with {some(codes)} in '{name}'."
            )
    return both


def revised_for(analysis: Analysis, name: str, **changes: Any) -> Analysis:
    """With the changes. Those that an outcome can have for itself go to the one of this name."""
    individual = {key: changes[key] for key in OWN_KEYS if key in changes}
    if len(analysis.outcomes) > 1:
        changes = {key: value for key, value in changes.items() if key not in individual}
        for key in [key for key in individual if not individual[key] and getattr(analysis, key)]:
            # It cannot be switched off for one while all share it, so the others get their own.
            for other in analysis.outcomes:
                if other.name != name and not getattr(other, key):
                    analysis = revised_for(analysis, other.name, **{key: getattr(analysis, key)})
            changes |= {key: Analysis.model_fields[key].default}
    else:
        individual = {key: OutcomeSection.model_fields[key].default for key in individual}
    shared = {key: value for key, value in individual.items() if key in _OF_ALL_CATEGORIES}
    own = dict.fromkeys(_of_one_whole(analysis, name), shared) | {name: individual}
    outcomes = [{**dict(o), **own[o.name]} if o.name in own else o for o in analysis.outcomes]
    return analysis.revised(**{"outcomes": outcomes} | changes)


def with_plan(analysis: Analysis, name: str, planned: Analysis) -> Analysis:
    """With what the automatic analysis chose for an outcome."""
    chosen = {key: getattr(planned, key) for key in OWN_KEYS if key != "validation"}
    return revised_for(analysis, name, **chosen)


def with_own_choices(before: Analysis, after: Analysis) -> Analysis:
    """Where one outcome has become several, what was chosen for it stays its own."""
    if len(before.outcomes) > 1 or len(after.outcomes) < 2 or before.source is None:
        return after
    old = of_outcome(before)
    chosen = {key: getattr(old, key) for key in OWN_KEYS if key != "automatic"}
    outcomes = [
        {**dict(each), **chosen} if _asks(of_outcome(after, each.name)) == _asks(old) else each
        for each in after.outcomes
    ]
    cleared = {key: Analysis.model_fields[key].default for key in chosen}
    return after.revised(outcomes=outcomes, **cleared)


def _asks(analysis: Analysis) -> object:
    if table := analysis.direct or analysis.events:
        return table.values, table.where
    return analysis.survey and (
        analysis.survey.outcome,
        any(each.part_of for each in analysis.outcomes),
    )


def survey_columns(analysis: Analysis) -> tuple[str, ...]:
    named = ((o.column or o.part_of or o.name, o.weight, *o.where) for o in analysis.outcomes)
    return tuple(name for names in named for name in names if name)
