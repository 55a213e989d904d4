"""The sections of the analysis file that act on fitted models."""

from typing import Literal

from pydantic import Field, field_validator

from sae_core.section import Code, Section, Where


class SubtotalSection(Section):
    name: str = Field(min_length=1)
    where: Where = Field(default_factory=dict)
    complement: bool = False
    minus: Where | None = None
    """A second group: the subtotal is then the gap between the two rates."""
    age_adjust: str | None = None
    """The age variable, to standardize to the 2000 US population."""


TargetValues = float | dict[str, float | dict[str, float]]
"""One for all areas, or one for each region; with periods, either of those for each period."""


class BenchmarkSection(Section):
    by: str | None = None
    target: TargetValues | None = None
    target_se: TargetValues | None = None
    method: Literal["ratio", "difference", "mse-weighted", "variance-share"] = "ratio"

    def in_period(self, period: int) -> "BenchmarkSection | None":
        """None if other periods have targets and this one has none."""
        if not isinstance(self.target, dict):
            return self
        if (target := self.target.get(str(period))) is None:
            return None
        errors = self.target_se
        error = errors.get(str(period)) if isinstance(errors, dict) else errors
        return self.model_copy(update={"target": target, "target_se": error})


class DisparitiesSection(Section):
    by: str = Field(min_length=1)
    reference: Code | None = None
    """By default, the largest group."""
    age_adjust: str | None = None
    """The age variable. Events are by default adjusted as their rates are; "" makes them crude."""


class ReliabilitySection(Section):
    rule: Literal["nchs", "wonder", "uscs", "cms"] | None = None
    """By default the NCHS's, unless the agency has thresholds of its own. With both, both apply."""
    min_count: int | None = Field(default=None, ge=0, le=10_000)
    """Events, or respondents who gave the rarer answer."""
    min_sample: int | None = Field(default=None, ge=1)
    """Respondents, or person-years."""
    max_relative_error: float | None = Field(default=None, gt=0)
    suppress: bool = False
    suppress_modeled: bool = False
    """With `suppress`: where a count or sample is too small, hide a model's estimate too."""

    @field_validator("max_relative_error")
    @classmethod
    def _is_a_share(cls, limit: float | None) -> float | None:
        if limit is not None and limit > 1:
            raise ValueError(
                f"It is a share of the estimate. For {limit:g}%, write {limit / 100:g}."
            )
        return limit

    @property
    def has_own_thresholds(self) -> bool:
        return (self.min_count, self.min_sample, self.max_relative_error) != (None, None, None)
