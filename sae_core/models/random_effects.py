"""From the settings ``area_effect``, ``spatial``, ``within`` and others to a model's effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import InputError, counted, some
from sae_core.geography.places import metro_of
from sae_core.inference.effects.by_size import ByCountySize, BySize
from sae_core.inference.effects.bym2 import Bym2
from sae_core.inference.effects.effect import (
    Effect,
    VariancePrior,
    half_normal,
    half_t,
    log_logistic,
    near,
)
from sae_core.inference.effects.independent import Independent
from sae_core.inference.effects.intrinsic import Intrinsic
from sae_core.inference.effects.sar import Sar
from sae_core.inference.model import Parameter
from sae_core.models import time_effects
from sae_core.models.method import DomainSettings, RegressionSettings
from sae_core.models.time_effects import INTERACTION, PERIOD
from sae_core.regression import county_priors
from sae_core.regression.columns import Design
from sae_core.study.study import Study


@dataclass(frozen=True)
class Priors:
    scale: float = 1.0
    """What one logit is worth on the model's scale. It is that of the half-normal priors."""
    finest: VariancePrior | None = None
    """For the finest effect, where the method's paper has its own."""

    def options(self, is_finest: bool = False) -> dict[str, Any]:
        prior = self.finest if is_finest and self.finest else half_normal(self.scale)
        return {"prior": prior, "typical_sd": 0.25 * self.scale}


class Places(NamedTuple):
    """What has an area effect: each area, or if those last over time, each place."""

    of_area: np.ndarray
    number: int
    neighbors: sparse.csr_array | None
    """Only for a spatial model."""

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Values of areas or their domains, as periods by places by groups."""
        return values.reshape(len(self.of_area) // self.number, self.number, -1)


def places_of(study: Study, settings: RegressionSettings) -> Places:
    copies = 1 if time_effects.links_periods(study, settings) else study.frame.period_count
    count, neighbors = copies * len(study.frame.codes), None
    if settings.spatial:
        neighbors = sparse.block_diag([study.frame.neighbors] * copies, format="csr")
    return Places(np.arange(study.frame.size) % count, count, neighbors)


def regions_of(study: Study, settings: RegressionSettings) -> pd.Index:
    """A number for each area's value of ``within``: another in each period that is separate."""
    assert settings.within
    region = pd.factorize(study.frame.regions(settings.within))[0]
    if not time_effects.links_periods(study, settings):
        region += study.frame.period_of_row * (region.max() + 1)
    return pd.Index(region)


def check_effects(study: Study, settings: RegressionSettings) -> None:
    time_effects.check_periods(study, settings)
    shrinks = settings.select == "shrink"
    if (settings.prepare_covariates or settings.curvature) and not shrinks:
        raise InputError(
            "'prepare_covariates' and 'curvature' are part of shrinking the covariates.",
            hint='Set select = "shrink", or leave them out.',
        )
    if (shrinks or settings.variance_by_size) and not settings.is_bayesian:
        raise InputError(
            "Shrinking the covariates and 'variance_by_size' each need a Bayesian fit.",
            hint="Fit it that way, or switch them off.",
        )
    if settings.county_priors and not study.frame.are_counties:
        raise InputError("'county_priors' are for US counties.", hint="Leave it out.")
    if settings.spatial:
        if study.frame.neighbors is None:
            raise InputError("Spatial effects need boundaries.", hint="Set spatial = false.")
        if not study.frame.neighbors.nnz:
            raise InputError("No two areas touch, so there is no spatial effect to estimate.")
        if study.frame.groups and isinstance(settings, DomainSettings) and not settings.area_effect:
            raise InputError(
                "The spatial effect is on the areas, and area_effect = false leaves theirs out.",
                hint="Set area_effect = true, or spatial = false.",
            )
    if settings.within and study.frame.regions(settings.within)[study.is_surveyed].nunique() < 2:
        raise InputError(
            f"All respondents have the same '{settings.within}'.", hint="Leave out 'within'."
        )


def region_effect(name: str, region: np.ndarray, regions: int, priors: Priors) -> Effect:
    meaning = f"variance of the effects of {name}, on the model's scale"
    return Independent(name=name, level=region, levels=regions, meaning=meaning, **priors.options())


def domain_effect(
    study: Study,
    settings: RegressionSettings,
    domain: np.ndarray,
    domains: int,
    area: np.ndarray,
    priors: Priors,
) -> Effect:
    """For rows in these domains and areas. Under a trend it drifts."""
    options = priors.options(is_finest=True)
    options["meaning"] = "variance of a domain's own effect, beyond its area's"
    if time_effects.has_trend(study, settings):
        return time_effects.drifting(study, "domain", domain, domains, area, **options)
    return Independent(name="domain", level=domain, levels=domains, **options)


def by_size(
    study: Study,
    settings: RegressionSettings,
    priors: Priors,
    design: Design,
    level: np.ndarray,
    *,
    copies: int = 1,
    mixing: sparse.csr_array | None = None,
) -> list[Effect]:
    """Each area's own effect, and apart from it any that neighbors share."""
    places = places_of(study, settings)
    people = pd.DataFrame(places.by_period(study.population.by_area)[..., 0]).mean()
    size = np.log(people.where(people > 0))
    # Real covariates never explain everything, though a thin survey cannot show that.
    kind, usual_size, prior = BySize, size.median(), log_logistic(0.3 * priors.scale)
    shared_sd = 0.25
    if settings.county_priors:
        kind, usual_size = ByCountySize, np.log(county_priors.USUAL_ADULTS)
        prior, shared_sd = near(county_priors.OWN_SD * priors.scale), county_priors.METRO_SD
    log_size = (size - usual_size).fillna(0)
    excess = np.zeros(study.frame.size)
    if design.excess is not None and not settings.county_priors:
        excess = design.excess
    options: dict[str, Any] = {"level": level, "levels": copies * len(size), "mixing": mixing}
    options["typical_sd"] = 0.15 * priors.scale
    independent = kind(
        name="area",
        log_size=np.tile(log_size, copies),
        widening=np.tile(1 + places.by_period(excess).max(axis=(0, 2)) ** 2, copies),
        meaning="variance of the own effect of an area of median size, on the model's scale",
        prior=prior,
        **options,
    )
    effects: list[Effect] = [independent]
    if settings.county_priors:
        effects.append(_metro_effect(study, priors, options))
    if not settings.spatial:
        return effects
    adjacency = sparse.block_diag([places.neighbors] * copies, format="csr")
    meaning = "variance of the effects that neighbors share, on the model's scale"
    options["prior"] = half_t(shared_sd * priors.scale, 3)
    return [*effects, Intrinsic(name="spatial", adjacency=adjacency, meaning=meaning, **options)]


def _metro_effect(study: Study, priors: Priors, of_places: dict[str, Any]) -> Effect:
    """For the rows that an effect of places has. A county in no metro area has one to itself."""
    metro = pd.factorize(metro_of(study.frame.codes))[0]
    copies = of_places["levels"] // len(metro)
    metro = (metro + (metro.max() + 1) * np.arange(copies)[:, None]).ravel()
    member = sparse.eye_array(metro.max() + 1, format="csr")[metro]
    mixing = of_places["mixing"]
    return Independent(
        name="metro",
        level=of_places["level"],
        levels=member.shape[1],
        mixing=member if mixing is None else mixing @ member,
        prior=half_t(county_priors.METRO_SD * priors.scale, 3),
        typical_sd=0.1 * priors.scale,
        meaning="variance of the effect that a metro area's counties share, on the model's scale",
    )


def domain_effects(
    study: Study,
    settings: DomainSettings,
    priors: Priors,
    design: Design,
    *,
    autoregression: bool = False,
    area: np.ndarray | None = None,
    copies: int = 1,
) -> tuple[Effect, ...]:
    """For rows that are the study's domains, or that lie in `area`. The areas' effect comes first.

    With `copies`, the rows come so many times over, each time with values of their own. With
    `autoregression`, the spatial effect of a study without groups is SAR rather than BYM2.
    """
    area = study.frame.area_of_domain if area is None else area

    def levels_of(level: np.ndarray, count: int) -> tuple[np.ndarray, int]:
        return (count * np.arange(copies)[:, None] + level).ravel(), count * copies

    effects: list[Effect] = []
    places, every = places_of(study, settings), np.tile(area, copies)
    parts = {
        PERIOD: levels_of(0 * area, 1),
        INTERACTION: levels_of(places.of_area[area], places.number),
    }
    if settings.area_effect or not study.frame.groups:
        level, levels = parts[INTERACTION]
        options: dict[str, Any] = {"name": "area", "level": level, "levels": levels}
        options |= priors.options(is_finest=not study.frame.groups)
        if settings.variance_by_size:
            effects += by_size(study, settings, priors, design, level, copies=copies)
        elif settings.spatial:
            adjacency = sparse.block_diag([places.neighbors] * copies, format="csr")
            kind = Sar if autoregression and not study.frame.groups else Bym2
            effects.append(kind(adjacency=adjacency, **options))
        else:
            effects.append(Independent(**options))
    if study.frame.groups:
        domains = len(area) * places.number // study.frame.size
        level, levels = levels_of(np.arange(len(area)) % domains, domains)
        if effects:
            effects.append(domain_effect(study, settings, level, levels, every, priors))
        else:
            effects.append(
                Independent(name="area", level=level, levels=levels, **priors.options(True))
            )
            parts[INTERACTION] = level, levels
    if settings.within:
        region, names = pd.factorize(regions_of(study, settings))
        parts[settings.within] = level, levels = levels_of(region[area], len(names))
        effects.append(region_effect(settings.within, level, levels, priors))
    return (*effects, *time_effects.trend_effects(study, settings, priors.scale, every, parts))


def island_notes(study: Study, settings: RegressionSettings) -> list[str]:
    if not settings.spatial or study.frame.neighbors is None:
        return []
    islands = study.frame.codes[study.frame.neighbors.sum(axis=1) == 0]
    note = (
        f"With no neighbors, {counted(len(islands), 'area')} got an independent effect: "
        f"{some(islands)}."
    )
    return [note] if len(islands) else []


def in_words(study: Study, settings: DomainSettings) -> str:
    """The effects, for a methods paragraph."""
    units = ["area"] if settings.area_effect or not study.frame.groups else []
    units += filter(None, [("domain" if study.frame.groups else ""), settings.within])
    return f"a random effect for each {' and each '.join(units)}"


def spatial_in_words(effects: Sequence[Effect]) -> str:
    if isinstance(effects[0], Sar):
        return " Area effects follow a simultaneous autoregression over touching areas."
    if isinstance(effects[0], Bym2):
        return (
            " Area effects follow the BYM2 model, mixing a scaled intrinsic autoregression over "
            "touching areas with independent effects."
        )
    words = {
        BySize: " An area's own variance is a power of its population.",
        Intrinsic: " Touching areas share a further effect, an intrinsic autoregression.",
    }
    return "".join(words[kind] for kind in words if any(isinstance(e, kind) for e in effects))


def shifts(
    effects: Sequence[Effect],
    values: Sequence[np.ndarray],
    parameters: Sequence[Parameter],
    loadings: Sequence[sparse.csr_array] | None = None,
) -> np.ndarray:
    """What the effects add to each row: from its own area's data, and from other areas'."""
    estimates = {each.name: each.estimate for each in parameters}
    total = np.zeros((2, 1))
    loadings = loadings or [effect.loading for effect in effects]
    for effect, value, loading in zip(effects, values, loadings, strict=False):
        if effect.name == PERIOD:
            continue
        borrowed = value * (effect.name not in ("area", "metro", "domain", INTERACTION))
        if isinstance(effect, Intrinsic | Sar):
            strength = (
                estimates.get(effect.hyperparameters[0].name, 0.0)
                if effect.hyperparameters
                else 1.0
            )
            adjacency = effect.adjacency
            borrowed = strength * (adjacency @ value) / np.maximum(adjacency.sum(axis=1), 1)
        total = total + np.array([loading @ (value - borrowed), loading @ borrowed])
    return total
