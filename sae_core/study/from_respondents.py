"""Tables worked out from the respondents, which a project saved without them must keep."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from sae_core.caching import Cache
from sae_core.study.one_period import periods_made
from sae_core.study.study import Study

_TABLES: Cache[str, pd.DataFrame] = Cache("tables from the respondents")


def kept(study: Study, key: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """The keys and their tables' columns are part of the saved format."""
    saved = study.from_respondents.get(key)
    return _TABLES.get(study, key, make) if saved is None else saved


def without_respondents(study: Study) -> Study:
    matches = tuple(replace(each, doubts=()) if each.is_survey else each for each in study.matches)
    tables = study.from_respondents | _TABLES.of(study)
    for period, own in periods_made(study).items():
        tables |= {f"{period}: {key}": table for key, table in _TABLES.of(own).items()}
    return replace(study, survey=None, from_respondents=tables, matches=matches)
