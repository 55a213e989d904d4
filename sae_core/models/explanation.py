"""Where each area's estimate comes from."""

import numpy as np
import pandas as pd

from sae_core.families.scales import Scale, to_scale
from sae_core.models.estimates import Estimates
from sae_core.regression.columns import Design
from sae_core.study.study import Study


def sources(
    study: Study, areas: Estimates, design: Design, shifts: np.ndarray, scale: Scale
) -> pd.DataFrame:
    """A fit's ``sources``. The design and `shifts` have a row, and a column, per area or domain."""
    beyond = design.beyond_sample().reshape(study.frame.size, -1).any(axis=1)
    if shifts.shape[1] > study.frame.size:
        shifts = (shifts.reshape(2, study.frame.size, -1) * study.population.group_mix).sum(axis=2)
    estimate, surveyed = areas.table["estimate"].to_numpy(), study.is_surveyed
    removed = np.array([shifts[0] * surveyed, shifts.sum(axis=0)])
    values = to_scale(estimate, scale) - removed
    values = np.clip(values, 0, np.pi / 2) if scale == "arcsine" else values
    without_own, regression = study.family.from_scale(values, scale)
    return pd.DataFrame(
        {
            "regression": regression,
            "borrowing": without_own - regression,
            "extrapolated": beyond & ~(surveyed & (study.link.is_identity)),
        }
    )
