"""The doubtful area codes as a table to correct, and the corrections as ``recode`` rules."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sae_core.study.sections import DataSettings, TableSection
from sae_core.study.study import Match


def doubtful_codes(matches: Sequence[Match]) -> pd.DataFrame:
    rows = [
        (match.table, match.column, doubt.written, doubt.label, doubt.how, doubt.area)
        for match in matches
        for doubt in match.doubts
    ]
    columns = ["table", "column", "written", "label", "how", "area"]
    return pd.DataFrame(rows, columns=columns, dtype="str").drop_duplicates(columns[:3])


def with_corrections(
    settings: DataSettings, before: pd.DataFrame, areas: pd.Series
) -> dict[str, Any]:
    """The sections that change when these rows are given these areas. A blank sets a row aside."""
    areas = areas.fillna("").str.strip()
    changed = before.assign(area=areas)[areas != before["area"]]

    def corrected(section: Any) -> Any:
        if not isinstance(section, TableSection):
            return section
        columns = {getattr(section, key, None) for key in ("area", "id", "target")}
        own = changed[(changed["table"] == section.file) & changed["column"].isin(columns)]
        recode = {column: dict(rules) for column, rules in section.recode.items()}
        for row in own.itertuples():
            rules = recode.setdefault(row.column, {})
            # A value that an earlier correction made is moved with all that it was made from.
            rules[row.area] = (*rules.get(row.area, ()), *rules.pop(row.written, [row.written]))
        return section.model_copy(update={"recode": recode})

    sections = {key: getattr(settings, key) for key in DataSettings.model_fields}
    return {
        key: tuple(map(corrected, value)) if isinstance(value, tuple) else corrected(value)
        for key, value in sections.items()
    }
