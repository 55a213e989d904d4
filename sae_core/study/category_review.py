"""The categories of each table side by side, for the editor that makes them agree."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sae_core.reading import cells
from sae_core.reading.source import SourceFile
from sae_core.reading.table import Table
from sae_core.study.categories import in_natural_order, translation
from sae_core.study.loading import Loader
from sae_core.study.margins import margin_table
from sae_core.study.respondents import survey_file
from sae_core.study.sections import DataSettings, TableSection

_SURVEY = -1
_MOST_CATEGORIES = 40


def _unrecoded(section: Any, variables: list[str]) -> Any:
    keys = {cells.header_key(name) for name in variables}
    rules = {
        key: {
            name: rule
            for name, rule in getattr(section, key).items()
            if cells.header_key(name) not in keys
        }
        for key in ("recode", "where")
    }
    return section.model_copy(update=rules)


def review_categories(settings: DataSettings, files: Mapping[str, SourceFile]) -> pd.DataFrame:
    """A row per ``variable``, table and ``value``: what it ``counts_as``, and if that ``matches``.

    ``table`` is a margin's position, or -1 for the survey. The first margin sets the categories.
    """
    loader = Loader(files)
    names = (name for margin in settings.own_margins for name in margin.by)
    variables = list({cells.header_key(name): name for name in names}.values())
    tables: list[tuple[int, TableSection, Table]] = [
        (position, margin, margin_table(loader, _unrecoded(margin, variables))[0])
        for position, margin in enumerate(settings.margins)
        if not margin.builtin
    ]
    if settings.survey:
        tables.append(
            (
                _SURVEY,
                settings.survey,
                survey_file(loader, _unrecoded(settings.survey, variables), settings).chosen,
            )
        )
    rows = []
    for variable in variables:
        standard: list[str] = []
        for position, section, table in tables:
            if not table.find(variable) or table.text(variable).nunique() > _MOST_CATEGORIES:
                continue
            sources = {
                name: rule
                for name, rule in section.recode.items()
                if table.find(name) == table.find(variable)
            }
            kept = {
                name: rule
                for name, rule in section.where.items()
                if table.find(name) == table.find(variable)
            }
            recoded = (
                table.recode(sources)
                .where(kept)
                .text(variable)
                .reindex(table.frame.index)
                .fillna("")
            )
            meaning = recoded.groupby(table.text(variable)).first()
            standard = standard or list(dict.fromkeys(filter(None, meaning)))
            meant = translation(list(meaning), standard)
            rows += [
                (
                    variable,
                    position,
                    table.name,
                    value,
                    meaning[value],
                    not meaning[value] or bool(meant[meaning[value]]),
                )
                for value in in_natural_order(list(meaning.index))
            ]
    return pd.DataFrame(
        rows, columns=["variable", "table", "file", "value", "counts_as", "matches"]
    )


def recode_rule(values: pd.Series, new: pd.Series) -> dict[str, list[str]]:
    """The ``recode`` rule for one column. A blank new name makes a value missing."""
    new = new.fillna("").str.strip()
    changed = values != new
    return {str(name): list(old) for name, old in values[changed].groupby(new[changed])}


def with_reviewed_categories(settings: DataSettings, review: pd.DataFrame) -> dict[str, Any]:
    """The ``survey`` and ``margins`` sections, recoded as an edited review says."""
    sections: dict[Any, Any] = {**dict(enumerate(settings.margins)), _SURVEY: settings.survey}
    for (position, variable), rows in review.groupby(["table", "variable"]):
        section = _unrecoded(sections[position], [str(variable)])
        rule = recode_rule(rows["value"], rows["counts_as"])
        sections[position] = type(section)(
            **{**dict(section), "recode": section.recode | ({variable: rule} if rule else {})}
        )
    return {"survey": sections.pop(_SURVEY), "margins": list(sections.values())}
