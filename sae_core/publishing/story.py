"""An analysis told in a few steps: the survey alone, the model, the gain, and any truth."""

from typing import NamedTuple

import numpy as np

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.errors import counted
from sae_core.families.reliability import USABLE
from sae_core.models.beside_survey import gain_in_words
from sae_core.publishing import theme
from sae_core.publishing.maps.layers import View

_MOSTLY = 0.8  # share of reliable areas that would make a map of the survey alone usable


class Step(NamedTuple):
    views: tuple[View, ...]
    words: str
    """In place of the map's own finding, if there are any."""


def story(outcome: OutcomeResults) -> dict[str, Step]:
    """Of the published model, in the latest period."""
    results, fit = outcome.latest, outcome.latest.published
    study, unit = results.study, results.study.family.difference_unit
    source, nouns = study.family.source_name, results.nouns
    direct, modeled = results.release.direct(fit), results.shown(fit).table
    survey, model = View(fit.name, "direct"), View(fit.name)
    usable = [rows["reliability"].isin(USABLE).sum() for rows in (direct, modeled)]
    widths = [
        theme.written((rows["upper"] - rows["lower"]).median(), unit) for rows in (direct, modeled)
    ]
    if study.link.is_identity:
        size, areas = direct["n"].fillna(0).median(), counted(len(modeled), *nouns)
        typical = f"{size:,.0f} respondents"
        if study.sample.events:
            typical = f"{study.sample.direct['fewest'].median():,.0f} events"
        alone = f"A typical {nouns.one} has {typical}" + (
            f", so much of this pattern is noise. Only {usable[0]:,} of {areas} can be relied on."
            if usable[0] < _MOSTLY * len(modeled)
            else f". That is enough for {usable[0]:,} of {areas}, but the smallest are noisy."
        )
        gain = (
            f"Reliable {nouns.many} go from {usable[0]:,} to {usable[1]:,}, and a typical "
            f"interval from {widths[0]} wide to {widths[1]}."
        )
    else:
        alone = (
            f"The survey knows only {study.sampled_areas_in_words}, so all "
            f"the {nouns.many} in each of those look alike."
        )
        gain = (
            f"{study.sampled_areas_in_words} become {usable[1]:,} reliable "
            "estimates, told apart by their covariates."
        )
    steps = {
        f"The {source} alone": Step((survey,), alone),
        "The model": Step((model,), ""),
        "What was gained": Step((survey, model), f"{gain} {gain_in_words(study, fit)}".strip()),
    }
    if study.validation is not None:
        truth = study.validation.reindex(study.frame.index).to_numpy()
        errors = [np.abs(rows["estimate"].to_numpy() - truth) for rows in (direct, modeled)]
        both = np.isfinite(errors).all(axis=0)
        before, after = (theme.written(each[both].mean(), unit) for each in errors)
        held = ((modeled["lower"] <= truth) & (truth <= modeled["upper"]))[
            np.isfinite(errors[1])
        ].mean()
        steps["The truth"] = Step(
            (model, View(fit.name, "outside", legend="The simulated truth")),
            f"The model misses the simulated truth by {after} on average, and the {source} alone "
            f"by {before}. Its 95% intervals hold the truth in {held:.0%} of the {nouns.many}.",
        )
    if pair := outcome.trend(fit.name).main_pair:
        steps["The change"] = Step((View(fit.name, "change", pair=pair),), "")
    return steps
