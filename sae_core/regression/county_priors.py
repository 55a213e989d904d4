"""How far US counties usually differ, for a survey that cannot show it. Scales are in logits."""

import numpy as np
import pandas as pd

from sae_core.geography import places

USUAL_ADULTS = 20_000
OWN_SD = 0.25
"""Of a county of that size. ACS rates stray so far from what demographics and covariates give."""
METRO_SD = 0.1
"""Of what a metro area's counties share, and likewise neighbors."""
HORSESHOE = {"largest": 0.12, "together": 0.1}
"""A few metro areas can pick a covariate by chance, so none may carry the map alone."""
CONTEXTUAL_SHARE = 0.13
"""Living in a county one SD more affluent goes with this share of what a college degree does."""
_AFFLUENT = ("median_income", "home_value", "college_percent", "broadband_percent")
_DEPRIVED = ("poverty_percent", "low_income_percent")


def affluence(codes: pd.Index) -> np.ndarray:
    """In standard deviations among all counties; zero for one that is not built in."""
    facts = np.log1p(places.county_table()[[*_AFFLUENT, *_DEPRIVED]])
    standard = ((facts - facts.mean()) / facts.std()).clip(-3, 3)
    index = standard[list(_AFFLUENT)].sum(axis=1) - standard[list(_DEPRIVED)].sum(axis=1)
    return (index / index.std()).reindex(codes).fillna(0).to_numpy()
