"""`Regions` to report by, and the section that says what they are. No model depends on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import sparse

from sae_core.geography.built_in_regions import BUILT_IN_REGIONS
from sae_core.geography.overlay import dissolved
from sae_core.runtime.deferred import gpd
from sae_core.section import Codes
from sae_core.study.sections import TableSection

OVERALL, AREA = "overall", "area"
"""The levels that are no regions."""
_KEYS = {
    "by": {"by"},
    "members": {"members"},
    "builtin": {"builtin"},
    "id": {"file", "id", "layer", "where"},
    "file": {*TableSection.model_fields, "area", "region", "share"},
}
"""The key that says how the regions are given, and all that go with it."""


class RegionsSection(TableSection):
    name: str | None = Field(default=None, min_length=1)
    by: str | None = None
    """A column of the areas that names each one's region."""
    members: dict[str, Codes] = Field(default_factory=dict)
    builtin: Literal["metro", "rural-urban", "congress"] | None = None
    file: str = ""
    area: str | None = None
    region: str | None = None
    share: str | None = None
    """The part of the area's people who are in the region."""
    id: str | None = None
    """With it, the file is of boundaries, and this names their regions."""
    layer: str | None = None

    @model_validator(mode="after")
    def _given_one_way(self) -> Self:
        given: dict[str, Any] = self.model_dump(exclude_defaults=True, exclude={"name"})
        way = next((key for key in _KEYS if key in given), None)
        if way is None:
            raise ValueError("Regions need one of 'by', 'members', 'builtin' or 'file'.")
        if others := [key for key in given if key not in _KEYS[way]]:
            raise ValueError(f"Regions that have '{way}' take no '{others[0]}'.")
        needed = {"id": ["file"], "file": ["area", "region"]}.get(way, [])
        if absent := [key for key in needed if key not in given]:
            raise ValueError(f"The key '{absent[0]}' is missing. Boundaries have 'id' instead.")
        if empty := [name for name, areas in self.members.items() if not (name.strip() and areas)]:
            raise ValueError(f"The region '{empty[0]}' needs a name, and one area or more.")
        return self

    @property
    def label(self) -> str:
        """As the tables' ``by`` and ``level`` have it."""
        return self.name or self.by or self.builtin or self.region or self.id or "region"

    def with_region(self, name: str, areas: Sequence[str]) -> RegionsSection:
        """With these areas taken from any other of its `members`, and added to this one."""
        kept = {k: tuple(a for a in each if a not in areas) for k, each in self.members.items()}
        kept[name] = (*kept.get(name, ()), *areas)
        return self.model_copy(update={"members": {k: each for k, each in kept.items() if each}})

    @property
    def words(self) -> str:
        """To follow "by"."""
        is_built_in = self.builtin and not self.name
        return BUILT_IN_REGIONS[str(self.builtin)].words if is_built_in else self.label


@dataclass(frozen=True, eq=False)
class Regions:
    label: str
    words: str
    names: pd.Series
    """For readers, by the regions' codes."""
    shares: sparse.csr_array
    """Regions by areas: the part of the area's people who are in the region."""
    notes: tuple[str, ...] = ()
    own_shapes: gpd.GeoSeries | None = None
    """By code, if they came as boundaries."""

    @cached_property
    def links(self) -> sparse.coo_array:
        """The `shares`, as a region, an area and a share for each pair."""
        return sparse.coo_array(self.shares)

    @cached_property
    def are_split(self) -> np.ndarray:
        """Which regions have only a part of some area."""
        return np.bincount(self.links.row, self.links.data < 1, len(self.names)) > 0

    @cached_property
    def unit(self) -> np.ndarray:
        """Each area's region, if that is made of whole areas; else -1."""
        unit, whole = np.full(self.shares.shape[1], -1), ~self.are_split[self.links.row]
        unit[self.links.col[whole]] = self.links.row[whole]
        return unit

    def are_within_areas(self, people: np.ndarray) -> np.ndarray:
        """Which regions' rates are mostly those of people who live outside them."""
        people = np.nan_to_num(people)
        return self.shares.power(2) @ people < self.shares @ people / 2 * (1 - 1e-9)

    def shapes(self, of_areas: gpd.GeoSeries, areas: pd.Index) -> gpd.GeoSeries:
        """By code. With none of their own, each area goes to the region with most of its people."""
        if self.own_shapes is not None:
            return self.own_shapes
        main = pd.Series(self.names.index[self.shares.argmax(axis=0)], areas)
        main = main.where(self.shares.sum(axis=0) >= 0.5)
        return dissolved(of_areas, main.reindex(of_areas.index).to_numpy())
