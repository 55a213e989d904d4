"""The two-stage model's settings."""

from typing import Literal

from sae_core.models.method import option
from sae_core.models.three_part.rates import ZetaSettings
from sae_core.section import Names


class TwoStageSettings(ZetaSettings):
    method: Literal["two-stage"] = "two-stage"
    band: str | None = option(
        None,
        "Bands",
        "The group whose shares are estimated. By default, the one they sum over.",
        choices="groups",
        advanced=True,
    )
    rate_model: Literal["three-part", "normal", "binomial"] = option(
        "three-part",
        "Sampling model of the rates",
        "The published normal model breaks when many estimates are exactly 0 or 100%.",
        labels={"three-part": "Three-part", "normal": "Normal", "binomial": "Binomial"},
    )
    priors: Literal["inverse-gamma", "half-normal"] = option(
        "inverse-gamma",
        "Priors on the domains' variances",
        "The published ones rule out small variances, so noise is taken for real differences.",
        labels={"inverse-gamma": "Inverse gamma, as published", "half-normal": "Half-normal"},
    )
    rates_by_band: bool = option(
        True,
        "Give each band's rates their own coefficients",
        "As published. Without this, bands differ only in their level, which takes far fewer "
        "respondents to estimate.",
    )
    share_model: Literal["multinomial", "normal"] | None = option(
        None,
        "Sampling model of the shares",
        "By default multinomial, which is the more accurate; but normal, as published, when the "
        "rates are normal or a constant b for shares is given.",
        labels={"multinomial": "Multinomial", "normal": "Normal"},
        advanced=True,
    )
    shares_only: Names = option(
        (),
        "Use only for the shares",
        "Covariates that predict income, but not the rate within a band.",
        choices="chosen covariates",
        advanced=True,
    )
    rates_only: Names = option(
        (),
        "Use only for the rates",
        "Covariates that predict the rate within a band, but not income.",
        choices="chosen covariates",
        advanced=True,
    )
    common: Names = option(
        (),
        "One coefficient for all bands",
        "Other covariates have one for each band.",
        choices="chosen covariates",
        advanced=True,
    )
    guarded_logit: Names = option(
        (),
        "Administrative counts",
        "Counts, such as Medicaid enrolment, to enter as logits of the population.",
        choices="chosen covariates",
        advanced=True,
    )
    gvf_share: float | None = option(
        None,
        "Variance constant b for shares",
        "People per effective respondent. By default, each group's own sample size is used.",
        advanced=True,
        gt=0,
    )
    gvf_rate: float | None = option(
        None,
        "Variance constant b for rates",
        "For the normal model. By default as for shares.",
        advanced=True,
        gt=0,
    )

    @property
    def share_likelihood(self) -> str:
        as_published = self.rate_model == "normal" or self.gvf_share is not None
        return self.share_model or ("normal" if as_published else "multinomial")
