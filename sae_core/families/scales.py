"""The scales on which a model can be linear."""

from typing import Literal

import numpy as np
from scipy.special import expit, logit

NormalScale = Literal["arcsine", "identity", "logit"]
"""Those on which a survey's direct estimates can be taken as normal."""
Scale = NormalScale | Literal["log"]
EDGE = 1e-7
"""How near to 0 or 1 a rate is taken before its logit."""


def guarded_logits(rates: np.ndarray) -> np.ndarray:
    return logit(np.clip(rates, EDGE, 1 - EDGE))


def to_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    if scale == "identity":
        return values
    if scale == "log":
        return np.log(np.maximum(values, EDGE))
    return guarded_logits(values) if scale == "logit" else np.arcsin(np.sqrt(np.clip(values, 0, 1)))


def from_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    if scale == "identity":
        return values
    if scale == "log":
        return np.exp(values)
    return expit(values) if scale == "logit" else np.sin(values) ** 2
