"""Putting the tables and notes of several periods, or of several outcomes, together."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import pandas as pd

from sae_core.estimation.standards import LEAD

Label = TypeVar("Label", str | None, int | None)


def joined_table(name: str) -> "cached_property[pd.DataFrame]":
    """A property for a table that is its parts' tables together, by the owner's ``_of_each``."""
    return cached_property(lambda results: results._of_each(name))


def labeled(column: str, tables: Mapping[Label, pd.DataFrame]) -> pd.DataFrame:
    """One under another, with a last column for their labels. A lone table may have None."""
    if None in tables:
        return tables[None]
    labels = [label for label, table in tables.items() if len(table)] or list(tables)
    joined = pd.concat([tables[label] for label in labels], ignore_index=True)
    return joined.assign(**{column: pd.Index(labels).repeat([len(tables[k]) for k in labels])})


def merged_notes(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each once. One that is not in every list says whose it is."""
    owners: dict[str, list[str]] = {}
    for label, listed in notes.items():
        for note in dict.fromkeys(listed):
            owners.setdefault(note, []).append(label)
    return [
        note if len(owners[note]) == len(notes) else f"{', '.join(owners[note])}: {note}"
        for note in sorted(owners, key=lambda note: note.startswith(LEAD))
    ]
