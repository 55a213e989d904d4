"""Small simulated models of twelve areas, with any likelihood and any effect."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from sae_core.inference.effects.autoregressive import Autoregressive
from sae_core.inference.effects.by_size import BySize
from sae_core.inference.effects.bym2 import Bym2
from sae_core.inference.effects.independent import Independent
from sae_core.inference.effects.intrinsic import Intrinsic
from sae_core.inference.effects.random_walk import RandomWalk
from sae_core.inference.effects.sar import Sar
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.likelihoods.likelihood import Positive
from sae_core.inference.likelihoods.normal import LogitNormal, ModeledNormal, Normal
from sae_core.inference.likelihoods.shares import BandShares
from sae_core.inference.likelihoods.three_part import ThreePart
from sae_core.inference.model import Model

AREAS, TIMES = 12, np.array([0, 1, 2, 5])
CHAIN = sparse.csr_array(sparse.eye_array(AREAS, k=1) + sparse.eye_array(AREAS, k=-1))
UNEVEN_TIMES = np.cumsum([1, 1, 3] * 4)
EFFECTS = {
    "independent": lambda options: Independent(**options),
    "bym2": lambda options: Bym2(adjacency=CHAIN, **options),
    "sar": lambda options: Sar(adjacency=CHAIN, **options),
    "walk": lambda options: RandomWalk(times=UNEVEN_TIMES, **options),
    "intrinsic": lambda options: Intrinsic(adjacency=CHAIN, **options),
    "autoregressive": lambda options: Autoregressive(times=TIMES, **options),
    "by size": lambda options: BySize(log_size=np.linspace(-2, 2, AREAS), **options),
}
LIKELIHOODS = {
    "normal": lambda y, n: Normal(y, 4 * n),
    "binomial": lambda y, n: Binomial(y * n, n),
    "logit normal": lambda y, n: LogitNormal(y, 4 * n, n),
    "modelled": lambda y, n: ModeledNormal(y, n, 1e-3, 0.25),
    "modeled identity": lambda y, n: ModeledNormal(y, n, 1e-3, 0.25, logit_link=False),
    "three-part": lambda y, n: ThreePart(
        y, n, tuple(Positive(name, "", 0, 0.2) for name in "abcd"), np.tile(range(4), (len(y), 1))
    ),
    "shares": lambda y, n: BandShares(np.column_stack([y, 1 - y]), n),
    "normal shares": lambda y, n: BandShares(np.column_stack([y, 1 - y]), n, (1e-3, 0.25)),
}


def own_effect(rows, **options):
    return Independent(name="domain", level=np.arange(rows), levels=rows, **options)


def model_of(likelihood, effect=None, rows=48):
    rng, area = np.random.default_rng(1), np.arange(rows) % AREAS
    design = np.column_stack([np.ones(rows), rng.standard_normal(rows)])
    logit = design @ [0.3, 0.3] + 0.7 * np.sin(area / 1.5) + rng.normal(0, 0.3, rows)
    size = rng.integers(8, 40, rows)
    y = rng.binomial(size, expit(logit)) / size
    shared = [EFFECTS[effect]({"name": "area", "level": area, "levels": AREAS})] if effect else []
    return Model(
        LIKELIHOODS[likelihood](y, size.astype(float)), design, (*shared, own_effect(rows))
    )
