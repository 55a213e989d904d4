"""The stacked blend of several fits, as one more `Fit`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.evaluation.holdout import BLEND, Holdout
from sae_core.inference.model import Parameter
from sae_core.models.checks.common import common_checks
from sae_core.models.checks.importance import IMPORTANCE
from sae_core.models.estimates import Estimates, summarize
from sae_core.models.fit import Fit, parameter_table, with_areas_from_domains
from sae_core.study.study import Study

_ROUNDING = 6e-8


def _mixed(parts: Sequence[Estimates], shares: np.ndarray) -> Estimates:
    """Each draw comes whole from one model, so the intervals include the models' disagreement."""
    count = min(part.draws.shape[1] for part in parts)
    source = np.searchsorted(
        np.cumsum(shares)[:-1], np.random.default_rng(0).permutation(count) / count, "right"
    )
    draws = np.empty((len(parts[0].table), count), np.float32)
    population = np.empty(
        (len(draws), count if any(p.population.shape[1] > 1 for p in parts) else 1)
    )
    estimate = shares @ np.array([part.table["estimate"] for part in parts])
    for number, part in enumerate(parts):
        columns = np.flatnonzero(source == number)
        draws[:, columns] = part.draws[:, columns]
        if population.shape[1] > 1:
            population[:, columns] = np.broadcast_to(part.population, part.draws.shape)[:, columns]
    draws[np.isnan(estimate)] = np.nan
    first = parts[0].table
    keys = first[["area", *first.select_dtypes("category")]]
    table = keys.join(summarize(draws, estimate)).join(first[["n", "sampled"]])
    # A small population's rate can be just a bound, such as 2 in 3, which float32 draws round off.
    table["lower"] -= _ROUNDING * table["lower"].abs()
    table["upper"] += _ROUNDING * table["upper"].abs() * (table["upper"] != 1)
    table["reason"] = np.where(np.isnan(estimate), "a model in the blend has none", "")
    return Estimates(table, draws, population if population.shape[1] > 1 else parts[0].population)


def _mixed_sources(members: Sequence[Fit], shares: np.ndarray) -> pd.DataFrame | None:
    parts = [fit.sources for fit in members if fit.sources is not None]
    if len(parts) < len(members):
        return None
    mean = pd.DataFrame(np.tensordot(shares, np.array(parts, float), 1), columns=parts[0].columns)
    return mean.assign(extrapolated=mean["extrapolated"] > 0)


def blended(study: Study, fits: Sequence[Fit], holdout: Holdout) -> Fit:
    blend = mixture(fits, holdout)
    blend = blend if blend.domains is None else with_areas_from_domains(study, blend)
    return completed(study, blend, fits, holdout)


def mixture(fits: Sequence[Fit], holdout: Holdout) -> Fit:
    weights = holdout.blend
    members = [fit for fit in fits if fit.name in weights]
    shares = np.array([weights[fit.name] for fit in members])
    domains = [fit.domains for fit in members if fit.domains is not None]
    recipe = ", ".join(
        f"{share:.0%} {fit.name}" for fit, share in zip(members, shares, strict=True)
    )
    return Fit(
        BLEND,
        "blend",
        _mixed([fit.areas for fit in members], shares),
        parameter_table(
            Parameter(fit.name, weights[fit.name], np.nan, "weight in the blend") for fit in members
        ),
        f"The stacked blend averages the models ({recipe}) with weights that minimize hold-out "
        "error, averaged over bootstraps of the sampled areas. Its own score used weights chosen "
        "without those being scored, and its intervals come from the mixture of the models' draws.",
        _mixed(domains, shares) if len(domains) == len(members) else None,
        sources=_mixed_sources(members, shares),
    )


def completed(study: Study, blend: Fit, fits: Sequence[Fit], holdout: Holdout) -> Fit:
    """With cells for its subtotals, its own checks, and any problems of its models."""
    members = [fit for fit in fits if fit.name in holdout.blend]
    problems = [
        replace(check, id=f"{check.id} of {fit.name}", title=f"{check.title} ({fit.name})")
        for fit in members
        for check in fit.problems
    ]
    lender = next((fit for fit in fits if fit.name == holdout.blend_cells), None)
    if lender is not None and lender.cells is not None:
        which = "subtotals" if blend.domains is None else "subtotals by anything but the groups"
        note = (
            f"Its {which} take the differences between kinds of people from {lender.name}, and add "
            "up to its own areas."
        )
        blend = replace(blend, cells=lender.cells.adding_up_to(blend.areas.stacked), notes=(note,))
    checks = common_checks(study, blend)
    heaviest = max(members, key=lambda fit: holdout.blend[fit.name])
    importance = [
        replace(
            check, verdict=f"In {heaviest.name}, the largest part of the blend: {check.verdict}"
        )
        for check in heaviest.checks
        if check.id == IMPORTANCE
    ]
    return replace(blend, checks=(*problems, *importance, *checks))
