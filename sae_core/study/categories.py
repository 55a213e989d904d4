"""Matching one table's categories to another's, by label and never by position."""

from collections.abc import Collection, Sequence
from itertools import zip_longest

import pandas as pd

from sae_core import limits
from sae_core.errors import InputError, some
from sae_core.reading import bands, cells
from sae_core.reading.table import Table

_LISTED = 15
_ALWAYS_FEW = 30  # so many labels can be categories, however few the rows


def in_natural_order(labels: Sequence[str]) -> tuple[str, ...]:
    """Bands and numbers from low to high; other labels alphabetically."""
    spans = {label: bands.span(label) for label in labels}
    if all(spans.values()):
        return tuple(sorted(labels, key=lambda label: spans[label] or (0, 0)))
    return tuple(sorted(labels, key=str.casefold))


def few_categories(table: Table, name: str, values: pd.Series) -> tuple[str, ...]:
    """Those of a column that splits areas into groups, which an ID or a measurement cannot."""
    labels = list(values.dropna().unique())
    if len(labels) > limits.CATEGORIES or len(labels) > max(_ALWAYS_FEW, values.count() / 2):
        raise table.error(
            name,
            f"It has {len(labels):,} categories, so it looks like an ID or a measurement.",
            "Groups need a few categories. Leave it out, or merge its values with 'recode'.",
        )
    return in_natural_order(labels)


def translation(labels: Sequence[str], categories: Collection[str]) -> dict[str, str | None]:
    """For each label, the category with the same label, or the band that holds it."""
    by_key = {cells.key(category): category for category in categories}
    banded = bands.are_bands(categories)
    return {
        label: by_key.get(cells.key(label))
        or (bands.band_holding(label, categories) if banded else None)
        for label in labels
    }


def as_categories(values: pd.Series, categories: Sequence[str]) -> pd.Series:
    """The values in the given categories; missing where there is no match."""
    meaning = translation(list(values.dropna().unique()), categories)
    return cells.by_value(values, meaning.get).astype(pd.CategoricalDtype(list(categories)))


def mismatch(
    variable: str, left: tuple[str, Sequence[str]], right: tuple[str, Sequence[str]]
) -> InputError:
    """An error that sets the categories of two (file, labels) pairs side by side."""
    meaning = translation(left[1], right[1])
    pairs = [(label, meant) for label, meant in meaning.items() if meant][:_LISTED]
    odd_left = [label for label, meant in meaning.items() if not meant][:_LISTED]
    odd_right = [label for label in right[1] if label not in meaning.values()][:_LISTED]
    rows: list[tuple[str, ...]] = [(f"  {a}", f"  {b}") for a, b in [(left[0], right[0]), *pairs]]
    marked = ([f"? {label}" for label in odd] for odd in (odd_left, odd_right))
    rows += zip_longest(*marked, fillvalue="")
    width = max(len(first) for first, _ in rows)
    listing = "\n".join(f"{first:<{width}}  |  {second}" for first, second in rows)
    return InputError(
        f"The categories of '{variable}' differ: {some(odd_left + odd_right)} (marked ?) cannot be "
        f"matched.\n{listing}\n",
        hint=(
            "Rename or merge them with 'recode', or in the dashboard keep the table and use "
            "Match the categories, on the Population tab."
        ),
    )
