"""What a method declares about itself, so that no page or report needs to know its name."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from sae_core.families import proportion
from sae_core.inference.model import Run
from sae_core.models.fit import Fit
from sae_core.regression.columns import Terms
from sae_core.runtime.progress import Progress
from sae_core.section import Names, Section
from sae_core.study.study import Study

Choices = Literal[
    "covariates", "chosen covariates", "individual", "pairs", "groups", "categories", "regions"
]
_DRAWS = ((100, 10_000), (600, 4000), (2000, 2000), (30_000, 1000), (float("inf"), 500))
"""Up to so many domains, so many draws."""


def option(
    default: Any,
    title: str,
    description: str,
    *,
    choices: Choices | None = None,
    labels: dict[str, str] | None = None,
    advanced: bool = False,
    shown: Callable[[Study], bool] | None = None,
    goes_with: tuple[str, Any] | None = None,
    **limits: Any,
) -> Any:
    """A model's setting, with what the dashboard needs to draw its control.

    `choices` names the columns to pick from, `labels` gives plain words for a Literal's values,
    `shown` hides the control for studies it does not apply to, `goes_with` is an earlier setting
    and the value that it needs, and `limits` are pydantic's.
    """
    form: Any = {"choices": choices, "labels": labels or {}, "advanced": advanced, "shown": shown}
    form["goes_with"] = goes_with
    return Field(default, title=title, description=description, json_schema_extra=form, **limits)


class ModelSettings(Section):
    """A ``[[models]]`` entry. A method's subclass fixes ``method`` to a Literal default."""

    name: str = Field(min_length=1)
    method: str
    recommended: bool = False
    """It is the automatic analysis's own, so gives way when that is done again."""

    @property
    def is_quick(self) -> bool:
        """Whether it usually needs no sampler or bootstrap. It sets only the order of fitting."""
        return False


class RegressionSettings(ModelSettings):
    """The settings of every method that takes covariates."""

    covariates: Names = option(
        (),
        "Covariates",
        "Facts known for every area that predict the outcome.",
        choices="covariates",
    )
    log: Names = option(
        (),
        "Take the logarithm of",
        "Helps with skewed covariates such as income or density.",
        choices="chosen covariates",
        advanced=True,
    )
    categorical: Names = option(
        (),
        "Treat as categories",
        "For covariates whose numbers are codes, such as a region.",
        choices="chosen covariates",
        advanced=True,
    )
    select: Literal["none", "backward", "shrink"] = option(
        "none",
        "Covariate selection",
        "Shrinking keeps them all, each only as strongly as the survey supports. Backward "
        "selection drops those that add nothing.",
        labels={"none": "Use them all", "backward": "Backward selection", "shrink": "Shrink"},
    )
    keep: Names = option(
        (),
        "Never drop",
        "Covariates that selection must neither drop nor shrink.",
        choices="chosen covariates",
        advanced=True,
    )
    prepare_covariates: bool = option(
        False,
        "Prepare the covariates",
        "Fills gaps, evens out skewed covariates, and holds them to the surveyed range.",
        advanced=True,
        goes_with=("select", "shrink"),
    )
    population_size: bool = option(
        True,
        "Population size is a covariate too",
        "Large and small areas often differ in ways that the other covariates miss.",
        goes_with=("prepare_covariates", True),
    )
    curvature: bool = option(
        False,
        "Let the covariates' effects bend",
        "Allows curves and interactions, as far as the survey supports them.",
        advanced=True,
        goes_with=("select", "shrink"),
    )
    variance_by_size: bool = option(
        False,
        "Let small populations vary more",
        "Areas with few people stray further from what their covariates predict, and so do areas "
        "unlike any surveyed one.",
    )
    within: str | None = option(
        None,
        "Add an effect for each",
        "Gives each state, or other region, an effect that its areas share.",
        choices="regions",
        shown=lambda study: bool(study.frame.region_columns or study.frame.implied_regions),
    )
    spatial: bool = option(
        False,
        "Let neighbors inform each other",
        "Adds a spatial effect. Worth trying when the check for spatial pattern finds one.",
        shown=lambda study: study.frame.boundaries is not None,
    )
    over_time: Literal["trend", "separate", "pooled"] = option(
        "trend",
        "Over the years",
        "A trend lets each area borrow from its other years, and still change in its own way.",
        labels={
            "trend": "A trend for each area",
            "separate": "Each year alone",
            "pooled": "Years pooled: all areas change alike",
        },
        shown=lambda study: bool(study.frame.periods),
    )
    finite_population: bool = option(
        False,
        "Trust small populations",
        "Where the respondents are much of an area's population, count their answers as known, "
        "even if no weights or fpc confirm that population.",
        advanced=True,
    )
    smooth_weights: bool = option(
        False,
        "Smooth the weights",
        "Keeps what the weights say about the outcome, and leaves out their noise.",
        advanced=True,
        shown=lambda study: study.sample.is_weighted,
    )

    learn_from_outside: bool = option(
        False,
        "Learn from respondents outside the areas",
        "People in other states and counties show how the outcome goes with demographics and "
        "covariates. They count in no direct estimate or total.",
        shown=lambda study: study.wider is not None,
    )
    county_priors: bool = option(
        False,
        "Expect counties to differ as US counties usually do",
        "For a survey of a few metro areas, which cannot show how far small and rural counties "
        "stray. The covariates' effects are then carried beyond the surveyed range.",
        advanced=True,
        shown=lambda study: study.frame.are_counties,
    )

    @property
    def allows_for_fpc(self) -> bool:
        """Whether the method's own fit is already of the finite population."""
        return False

    @property
    def terms(self) -> Terms:
        return Terms(
            self.covariates,
            self.log,
            self.categorical,
            self.keep,
            shrink=self.select == "shrink",
            prepare=self.prepare_covariates,
            curvature=self.curvature,
            walk=self.over_time == "trend" and self.is_bayesian,
            population_size=self.population_size,
            county_priors=self.county_priors,
        )

    @property
    def is_bayesian(self) -> bool:
        return True

    @property
    def takes_correlated_errors(self) -> bool:
        """Whether its likelihood can have sampling errors that are correlated over time."""
        return False

    @property
    def uses_weights(self) -> bool:
        return True

    @property
    def can_smooth_weights(self) -> bool:
        return self.uses_weights

    @property
    def adjusts_for(self) -> tuple[str, ...]:
        """Respondents' characteristics, besides the groups, that have effects in the model."""
        return ()


class DomainSettings(RegressionSettings):
    """The settings of every method that models direct estimates, of areas or of their domains."""

    area_effect: bool = option(
        True,
        "Groups share an area effect",
        "Real areas differ in all their groups at once. Without this, as in the papers, the "
        "intervals of area totals are too narrow.",
        advanced=True,
        shown=lambda study: bool(study.frame.groups),
    )
    smooth_variances: bool = option(
        False,
        "Smooth the table's variances",
        "A measured variance errs with its estimate, which biases a model that trusts it.",
        shown=lambda study: study.sample.variance_given,
    )


@dataclass(frozen=True)
class Context:
    """What a fit is given besides its data and settings."""

    rng: np.random.Generator
    seed: int = 1
    """The analysis's own seed, for steps that fits share through a cache."""
    progress: Progress = field(default_factory=Progress)
    quick: bool = False
    """A hold-out refit: only the point estimates are used, so skip checks and draw little."""
    most_draws: int | None = None
    """For simulation studies, which fit thousands of small models."""

    def draws(self, study: Study) -> int:
        """How many joint draws a fit keeps: fewer for large studies, to bound memory."""
        rows = len(study.domains)
        usual = next(count for most, count in _DRAWS if rows <= most)
        return min(usual, 400 if self.quick else self.most_draws or usual)

    def run(self, study: Study) -> Run:
        return Run(self.draws(study), self.rng, self.progress, self.quick)

    def part(self, start: float, end: float, prefix: str = "") -> "Context":
        """For one step of a fit, with its slice of the progress bar."""
        return replace(self, progress=self.progress.part(start, end, prefix))


def only_yes_or_no(study: Study) -> str | None:
    """Why a method for proportions cannot take the study, or None if it can."""
    return None if study.family is proportion.FAMILY else "It is for yes-or-no outcomes."


@dataclass(frozen=True)
class Recommendation:
    settings: ModelSettings
    reason: str
    last_resort: bool = False
    """Recommended only where no other model is."""
    plain: bool = False
    """Too slow to fit with spatial effects, curvature and a variance by size."""


Settings = TypeVar("Settings", bound=ModelSettings)


@dataclass(frozen=True)
class Method(Generic[Settings]):
    label: str
    summary: str
    """One sentence for someone choosing a method."""
    settings: type[Settings]
    unavailable: Callable[[Study], str | None]
    """Why the study cannot use this method and what to load, or None if it can."""
    check: Callable[[Study, Settings], None]
    """Raises `InputError` for settings that do not suit the study. It runs before any fit."""
    fit: Callable[[Study, Settings, Context], Fit]
    recommend: Callable[[Study, tuple[str, ...]], list[Recommendation]]
    """Models worth fitting to a study that can use the method, given promising covariates."""
    citations: tuple[str, ...] = ()
    position: int = 100
    """Where it stands in lists of methods."""

    @property
    def key(self) -> str:
        """The value of ``method`` in the analysis file."""
        return str(self.settings.model_fields["method"].default)
