"""The sections of the analysis file that act on fitted models."""

from typing import Literal

from pydantic import Field

from sae_core.section import Section, Where


class SubtotalSection(Section):
    name: str = Field(min_length=1)
    where: Where = Field(default_factory=dict)
    complement: bool = False
    minus: Where | None = None
    """A second group: the subtotal is then the gap between the two rates."""
    age_adjust: str | None = None
    """The age variable, to standardise to the 2000 US population."""


class BenchmarkSection(Section):
    by: str | None = None
    target: float | dict[str, float] | None = None
    target_se: float | dict[str, float] | None = None
    method: Literal["ratio", "difference", "mse-weighted", "variance-share"] = "ratio"


class RegionsSection(Section):
    by: str
    """A column of the areas that names each one's region."""


class ReliabilitySection(Section):
    suppress: bool = False
