"""The response of a Fay-Herriot model and the four ways to get its sampling variances."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sae_core.errors import InputError
from sae_core.families.proportion import steadied_rates
from sae_core.regression.columns import Design
from sae_core.study.study import Study
from sae_core.survey import sampling_variance

VarianceSource = Literal["given", "design-effect", "synthetic", "modelled"]

_IN_WORDS = {
    "given": "Sampling variances were those of the direct estimates.",
    "design-effect": "Sampling variances came from sample sizes and smoothed design effects.",
    "synthetic": "Sampling variances came from design effects and regression-synthetic rates.",
    "modelled": "Sampling variances were modeled as functions of the unknown rates.",
}


@dataclass(frozen=True)
class SamplingModel:
    """A value for every domain; the precision and size are zero where it is not in the fit."""

    source: VarianceSource
    y: np.ndarray
    precision: np.ndarray
    size: np.ndarray
    notes: tuple[str, ...]

    @property
    def seen(self) -> np.ndarray:
        return self.precision > 0

    @property
    def modeled(self) -> bool:
        return self.source == "modelled"

    @property
    def in_words(self) -> str:
        return _IN_WORDS[self.source]

    @property
    def least_variance(self) -> np.ndarray:
        """A floor on a modeled variance, or an estimate of 0 would fit infinitely well."""
        with np.errstate(divide="ignore"):
            return 0.1 / self.precision

    def sampled(self) -> "SamplingModel":
        seen = self.seen
        return replace(self, y=self.y[seen], precision=self.precision[seen], size=self.size[seen])

    def variance_at(self, rates: np.ndarray) -> np.ndarray:
        """The sampling variances, were the true rates these (rows by columns)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if not self.modeled:
                return 1 / self.precision[:, None]
            return np.fmax(rates * (1 - rates) / self.size[:, None], self.least_variance[:, None])


def check_source(study: Study, source: VarianceSource | None, design_effect_by: str | None) -> None:
    if source in ("synthetic", "modelled") and not study.family.has_variance_function:
        raise InputError(
            f"{source.title()} variances are for proportions.", hint="Use the default."
        )
    if design_effect_by and (source or _usual_source(study)) != "given":
        study.frame.regions(design_effect_by)


def _usual_source(study: Study) -> VarianceSource:
    return "given" if study.sample.variance_given else "design-effect"


def sampling_model(
    study: Study,
    design: Design,
    scale: str,
    source: VarianceSource | None,
    design_effect_by: str | None,
    may_model: bool,
) -> SamplingModel:
    seen = study.domains["sampled"].to_numpy() & design.estimable
    rows, notes = study.domains[seen], []
    source = source or _usual_source(study)
    if source in ("synthetic", "modelled") and scale == "arcsine":
        notes.append(
            f"On the arcsine scale the variance is free of the rate, so '{source}' is "
            "'design-effect'."
        )
        source = "design-effect"
    if source == "modelled" and not may_model:
        notes.append(
            "The Bayesian spatial model needs fixed variances, so took the design effect's."
        )
        source = "design-effect"
    if design_effect_by and source != "given":
        region = study.frame.regions(design_effect_by)
        rows = rows.assign(
            smoothed_size=sampling_variance.regional_sizes(rows, region, study.sample.survey)
        )
    y = rows["estimate"].to_numpy()
    size = rows["effective_size" if source == "given" else "smoothed_size"].to_numpy()
    if not study.family.has_variance_function:
        variance = study.family.steady_variances(rows, source == "given")
        if not (variance > 0).all():
            raise InputError("The outcome does not vary within any area, so it has no variance.")
    elif scale == "arcsine":
        y, variance = np.arcsin(np.sqrt(y)), 1 / (4 * size)
    else:
        rate = steadied_rates(y, size)
        if source == "synthetic":
            rate, note = sampling_variance.synthetic_rates(rows, design.matrix[seen])
            notes += [note] if note else []
        variance = study.family.variance(rate) / size
        if source == "given":
            measured = (rows["variance"] > 0) & ~(rows["df"] == 0)
            variance = np.where(measured, rows["variance"], variance)
            if not measured.all():
                notes.append(
                    f"{(~measured).sum():,} direct estimates had a variance of zero, which was "
                    "replaced by one from their sample size and a steadied rate."
                )
    values = np.zeros((3, len(seen)))
    values[:, seen] = y, 1 / variance, size
    return SamplingModel(source, values[0], values[1], values[2], tuple(notes))
