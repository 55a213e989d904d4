"""The multilevel model's settings."""

from typing import Literal

from sae_core.models.method import RegressionSettings, only_yes_or_no, option
from sae_core.models.time_effects import has_trend
from sae_core.section import Names
from sae_core.study.study import Study


def can_bootstrap(study: Study) -> bool:
    return only_yes_or_no(study) is None


class MrpSettings(RegressionSettings):
    method: Literal["mrp"] = "mrp"
    individual: Names = option(
        (),
        "Respondents' characteristics",
        "Those that both the survey and the margins have.",
        choices="individual",
    )
    interactions: tuple[tuple[str, str], ...] = option(
        (),
        "Interactions",
        "Lets the effect of one characteristic depend on another.",
        choices="pairs",
        advanced=True,
    )
    area_effects: Literal["random", "fixed"] = option(
        "random",
        "Area effects",
        "Fixed effects cannot estimate areas with no respondents.",
        labels={"random": "Random", "fixed": "Fixed"},
        advanced=True,
    )
    domain_effect: bool = option(
        False,
        "Let the gaps between groups vary",
        "Gives each domain an effect of its own. Without it, domains' intervals assume that the "
        "gaps between groups are the same everywhere.",
        shown=lambda study: bool(study.frame.groups),
    )
    rake_from: Literal["survey", "flat"] = option(
        "survey",
        "Start raking from",
        "The survey shows how characteristics go together.",
        labels={"survey": "The survey's joint table", "flat": "A flat table"},
        advanced=True,
    )
    weighted: bool = option(
        False,
        "Use the survey weights",
        "Scaled to each survey area's effective size.",
        advanced=True,
    )
    intervals: Literal["posterior", "bootstrap", "resample"] = option(
        "posterior",
        "Intervals",
        "Both bootstraps refit the model many times, so are slower. Resampling respondents leaves "
        "out how much areas differ, so is too narrow.",
        labels={
            "posterior": "Approximate posterior",
            "bootstrap": "Parametric bootstrap",
            "resample": "Bootstrap of respondents",
        },
        advanced=True,
        shown=can_bootstrap,
    )
    replicates: int = option(
        1000,
        "Bootstrap replicates",
        "Each one refits the model.",
        advanced=True,
        shown=can_bootstrap,
        ge=20,
        le=20_000,
    )

    @property
    def is_bayesian(self) -> bool:
        """Whether it can be. It is fitted that way if `needs_posterior`."""
        return self.intervals == "posterior" and self.area_effects == "random"

    def needs_posterior(self, study: Study) -> bool:
        chosen = self.spatial or self.select == "shrink" or self.variance_by_size
        return chosen or has_trend(study, self)

    @property
    def uses_weights(self) -> bool:
        return self.weighted

    @property
    def adjusts_for(self) -> tuple[str, ...]:
        return self.individual
