"""The doubtful area codes as a table to correct, and the corrections as ``recode`` rules."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from sae_core.geography.counties import bare_name
from sae_core.reading.cells import header_key
from sae_core.study.matching import NO_MATCH, OUTSIDE, Match
from sae_core.study.sections import DataSettings, TableSection

CORRECTED = "as you corrected it"
ROW_KEYS = ["table", "column", "written"]
"""The columns that tell one doubtful code from another."""
_ALIKE = 0.75
"""How like a name its misspelling is, by difflib's ratio: one wrong letter in four."""
_MOST_SUGGESTED = 200

Corrections = dict[tuple[str, ...], str]
"""The right area for each code, by its `ROW_KEYS`. A blank sets its rows aside."""


def _sections(settings: DataSettings) -> dict[str, Any]:
    return {key: getattr(settings, key) for key in DataSettings.model_fields}


def _area_column(section: Any, table: str, column: str) -> str | None:
    """The column as this section's ``recode`` spells it, if the section has its areas there."""
    if not isinstance(section, TableSection) or section.file != table:
        return None
    named = (getattr(section, key, None) or "" for key in ("area", "id", "target"))
    if header_key(column) not in map(header_key, named):
        return None
    return next((name for name in section.recode if header_key(name) == header_key(column)), column)


def _corrections(settings: DataSettings, match: Match) -> Iterator[tuple[str, str]]:
    """Each value of the table's area column that is recoded, with what it is recoded to."""
    for value in _sections(settings).values():
        for section in value if isinstance(value, tuple) else [value]:
            if column := _area_column(section, match.table, match.column):
                for area, values in section.recode.get(column, {}).items():
                    yield from ((written, area) for written in values)


def _suggestions(written: pd.Series, names: pd.Series) -> pd.Series:
    """For each value, the code of the one area whose name it could be a misspelling of."""
    keys = names.dropna().map(bare_name)
    codes = dict(zip(keys, keys.index, strict=True))
    shared = set(keys[keys.duplicated()])

    def nearest(value: str) -> str:
        key = bare_name(value)
        near = [] if key.isdigit() else difflib.get_close_matches(key, codes, 1, _ALIKE)
        return codes[near[0]] if near and near[0] not in shared else ""

    return written.head(_MOST_SUGGESTED).map(nearest)


def doubtful_codes(
    settings: DataSettings, matches: Sequence[Match], names: pd.Series
) -> pd.DataFrame:
    """A row for each, and for each that has been corrected. `names` are the areas', by code.

    ``area`` is what it is taken for now, and ``suggestion`` what it may have been meant as.
    """
    rows = []
    for match in matches:
        place, corrections = (match.table, match.column), dict(_corrections(settings, match))
        doubts = {doubt.written: doubt for doubt in match.doubts}
        for written, area in corrections.items():
            doubt = doubts.get(area)
            how = f"{CORRECTED}, with no match" if doubt and not doubt.area else CORRECTED
            rows.append((*place, written, "", how, (doubt and doubt.area) or area))
        rows += [
            (*place, doubt.written, doubt.label, doubt.how, doubt.area)
            for doubt in match.doubts
            if doubt.area or doubt.written not in corrections.values()
        ]
    table = pd.DataFrame(rows, columns=[*ROW_KEYS, "label", "how", "area"], dtype="str")
    table = table.drop_duplicates(ROW_KEYS)
    table = table.sort_values("how", key=lambda how: how == OUTSIDE, kind="stable")
    unmatched = table.loc[table["how"] == NO_MATCH, "written"]
    table["suggestion"] = _suggestions(unmatched, names).reindex(table.index, fill_value="")
    table["name"] = table["area"].map(names.to_dict()).fillna("")
    table["suggested_name"] = table["suggestion"].map(names.to_dict()).fillna("")
    return table.reset_index(drop=True)


def corrections_in(before: pd.DataFrame, areas: pd.Series) -> Corrections:
    """Of the rows of `doubtful_codes` that are given another area."""
    areas = areas.fillna("").str.strip()
    changed = before.assign(area=areas)[areas != before["area"]]
    return dict(zip(map(tuple, changed[ROW_KEYS].to_numpy()), changed["area"], strict=True))


def with_corrections(settings: DataSettings, corrections: Corrections) -> dict[str, Any]:
    """The sections, with these corrections among their rules."""

    def corrected(section: Any) -> Any:
        for (table, name, written), area in corrections.items():
            if column := _area_column(section, table, name):
                rules = _recoding(section.recode.get(column, {}), written, area)
                recode = {
                    key: kept for key, kept in (section.recode | {column: rules}).items() if kept
                }
                section = section.model_copy(update={"recode": recode})
        return section

    return {
        key: tuple(map(corrected, value)) if isinstance(value, tuple) else corrected(value)
        for key, value in _sections(settings).items()
    }


def _recoding(
    rules: dict[str, tuple[str, ...]], written: str, area: str
) -> dict[str, tuple[str, ...]]:
    """A column's rules with one value sent to this area, and with it any that were sent to it."""
    target = {old: area if new == written else new for new in rules for old in rules[new]}
    grouped: dict[str, tuple[str, ...]] = {}
    for old, new in (target | {written: area}).items():
        if old != new:
            grouped[new] = (*grouped.get(new, ()), old)
    return grouped
