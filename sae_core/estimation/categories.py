"""Making the shares of an outcome's categories, which are fitted apart, sum to one in every draw.

Dividing independent draws by their sum would make every interval too narrow, by 29% for two even
categories. So each departure of a logit is first turned into one of a log, by multiplying it by the
root of the share's complement. Under multinomial errors each share then keeps its own variance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from sae_core.estimation.benchmarking import with_values
from sae_core.families.scales import EDGE
from sae_core.models.estimates import VALUE_COLUMNS, Estimates, summarize
from sae_core.models.fit import Fit, with_areas_from_domains
from sae_core.study.study import Study

_LEAST = 0.01  # of a share's mean; a draw of zero has no logit
_RAKINGS = 4


def _departures(draws: np.ndarray) -> np.ndarray:
    """Of the logits, from their mean."""
    mean = np.clip(draws.mean(axis=-1, keepdims=True, dtype=float), EDGE, 1 - EDGE)
    logits = logit(np.clip(draws, _LEAST * mean, 1 - _LEAST * (1 - mean)))
    return logits - logits.mean(axis=-1, keepdims=True)


def _stacked(parts: Sequence[Estimates]) -> np.ndarray:
    count = min(part.draws.shape[1] for part in parts)
    return np.stack([part.draws[:, :count] for part in parts])


def as_shares(
    parts: Sequence[Estimates], within: Sequence[Estimates] = (), keep_values: bool = False
) -> list[Estimates]:
    """The same rows, for each category. Groups lie `within` areas that already sum to one.

    With `keep_values`, errors and intervals stay as they are, as direct estimates' must.
    """
    draws = _stacked(parts)
    estimates = np.stack([part.table["estimate"].to_numpy(float) for part in parts])
    estimates /= estimates.sum(axis=0)
    means = np.maximum(draws.mean(axis=-1) if keep_values else estimates, EDGE)
    means = (means / means.sum(axis=0))[..., None]
    shared = np.maximum(_stacked(within), EDGE) if within else np.full((1, 1, 1), 0.5)
    draws = shared * np.exp(np.sqrt(1 - means) * (_departures(draws) - _departures(shared)))
    for _ in range(_RAKINGS):
        draws *= means / draws.mean(axis=-1, keepdims=True)
        draws /= draws.sum(axis=0)
    results = []
    for part, estimate, of_part in zip(parts, estimates, draws.astype(np.float32), strict=True):
        table = part.table.copy()
        if keep_values:
            # They differ only if they were benchmarked.
            is_same = np.isclose(table["estimate"], estimate, rtol=1e-12) | np.isnan(estimate)
            table["estimate"] = table["estimate"].where(is_same, estimate)
        else:
            table[VALUE_COLUMNS] = summarize(of_part, estimate)
            is_lost = np.isnan(estimate) & (table["reason"] == "")
            table.loc[is_lost, "reason"] = "another category has no estimate"
        results.append(replace(part, table=table, draws=of_part))
    return results


def summing_to_one(studies: Sequence[Study], fits: Sequence[Fit]) -> list[Fit]:
    """One model's fits of all the categories."""
    is_direct = fits[0].design_based
    areas = as_shares([fit.areas for fit in fits], keep_values=is_direct)
    parts = [fit.domains for fit in fits if fit.domains is not None]
    domains = as_shares(parts, keep_values=is_direct) if len(parts) == len(fits) else None
    results = []
    for number, (study, fit) in enumerate(zip(studies, fits, strict=True)):
        moved = replace(fit, areas=areas[number], domains=domains[number] if domains else None)
        if is_direct:
            results.append(moved)
            continue
        if moved.domains is not None and moved.domains.population.shape[1] == 1:
            moved = with_areas_from_domains(study, moved)
        # Its cells, and the account of each estimate, follow the areas.
        followed = with_values(study, replace(fit, domains=None), moved.areas.stacked)
        results.append(replace(followed, areas=moved.areas, domains=moved.domains or fit.domains))
    return results
