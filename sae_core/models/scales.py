"""The scales on which a model can be linear."""

from typing import Literal

import numpy as np
from scipy.special import expit

from sae_core.models.cells import guarded_logits

Scale = Literal["arcsine", "identity", "logit"]


def to_rates(values: np.ndarray, scale: Scale, bounded: bool = True) -> np.ndarray:
    if scale == "identity":
        return np.clip(values, 0, 1) if bounded else values
    return expit(values) if scale == "logit" else np.sin(values) ** 2


def from_rates(rates: np.ndarray, scale: Scale) -> np.ndarray:
    if scale == "identity":
        return rates
    return guarded_logits(rates) if scale == "logit" else np.arcsin(np.sqrt(np.clip(rates, 0, 1)))
