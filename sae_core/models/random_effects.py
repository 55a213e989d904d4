"""From the settings ``area_effect``, ``spatial`` and ``within`` to a model's list of effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import InputError, counted, some
from sae_core.inference.effects.bym2 import Bym2
from sae_core.inference.effects.effect import Effect, VariancePrior, half_normal
from sae_core.inference.effects.independent import Independent
from sae_core.inference.effects.sar import Sar
from sae_core.models.method import DomainSettings, RegressionSettings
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


def check_effects(study: Study, settings: RegressionSettings) -> None:
    if settings.spatial:
        if study.neighbours is None:
            raise InputError("Spatial effects need boundaries.", hint="Set spatial = false.")
        if not study.neighbours.nnz:
            raise InputError("No two areas touch, so there is no spatial effect to estimate.")
        if study.groups and isinstance(settings, DomainSettings) and not settings.area_effect:
            raise InputError(
                "The spatial effect is on the areas, and area_effect = false leaves theirs out.",
                hint="Set area_effect = true, or spatial = false.",
            )
    if settings.within:
        surveyed = study.survey_area_shares.sum(axis=0) > 0
        if study.regions(settings.within)[surveyed].nunique() < 2:
            raise InputError(
                f"All respondents have the same '{settings.within}'.", hint="Leave out 'within'."
            )


def region_effect(name: str, region: np.ndarray, regions: int, priors: Priors) -> Effect:
    meaning = f"variance of the effects of {name}, on the model's scale"
    return Independent(name=name, level=region, levels=regions, meaning=meaning, **priors.options())


def domain_effect(domain: np.ndarray, domains: int, priors: Priors) -> Effect:
    meaning = "variance of a domain's own effect, beyond its area's"
    options = priors.options(is_finest=True)
    return Independent(name="domain", level=domain, levels=domains, meaning=meaning, **options)


def domain_effects(
    study: Study,
    settings: DomainSettings,
    priors: Priors,
    *,
    autoregression: bool = False,
    area: np.ndarray | None = None,
    copies: int = 1,
) -> tuple[Effect, ...]:
    """For rows that are the study's domains, or that lie in `area`. The areas' effect comes first.

    With `copies`, the rows come so many times over, each time with values of their own. With
    `autoregression`, the spatial effect of a study without groups is SAR rather than BYM2.
    """
    area = study.area_of_domain if area is None else area

    def levels_of(level: np.ndarray, count: int) -> tuple[np.ndarray, int]:
        return (count * np.arange(copies)[:, None] + level).ravel(), count * copies

    effects: list[Effect] = []
    if settings.area_effect or not study.groups:
        level, levels = levels_of(area, len(study.areas))
        options: dict[str, Any] = {"name": "area", "level": level, "levels": levels}
        options |= priors.options(is_finest=not study.groups)
        if settings.spatial:
            adjacency = sparse.block_diag([study.neighbours] * copies, format="csr")
            kind = Sar if autoregression and not study.groups else Bym2
            effects.append(kind(adjacency=adjacency, **options))
        else:
            effects.append(Independent(**options))
    if study.groups:
        level, levels = levels_of(np.arange(len(area)), len(area))
        if effects:
            effects.append(domain_effect(level, levels, priors))
        else:
            effects.append(
                Independent(name="area", level=level, levels=levels, **priors.options(True))
            )
    if settings.within:
        region, names = pd.factorize(study.regions(settings.within))
        level, levels = levels_of(region[area], len(names))
        effects.append(region_effect(settings.within, level, levels, priors))
    return tuple(effects)


def island_notes(study: Study, settings: RegressionSettings) -> list[str]:
    if not settings.spatial or study.neighbours is None:
        return []
    islands = study.areas.index[study.neighbours.sum(axis=1) == 0]
    note = (
        f"With no neighbours, {counted(len(islands), 'area')} got an independent effect: "
        f"{some(islands)}."
    )
    return [note] if len(islands) else []


def in_words(study: Study, settings: DomainSettings) -> str:
    """The effects, for a methods paragraph."""
    units = ["area"] * (settings.area_effect or not study.groups)
    units += filter(None, ["domain" * bool(study.groups), settings.within])
    return f"a random effect for each {' and each '.join(units)}"


def spatial_in_words(effect: Effect) -> str:
    if isinstance(effect, Sar):
        return " Area effects follow a simultaneous autoregression over touching areas."
    if isinstance(effect, Bym2):
        return (
            " Area effects follow the BYM2 model, mixing a scaled intrinsic autoregression over "
            "touching areas with independent effects."
        )
    return ""
