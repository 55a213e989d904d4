"""Splitting a study's information into folds, and refitting the models without each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_core.errors import InputError, attempted
from sae_core.estimation.steps import fit_model
from sae_core.models.beside_survey import predicted
from sae_core.models.method import ModelSettings
from sae_core.models.registry import to_learn_from
from sae_core.runtime.parallel import in_threads
from sae_core.runtime.progress import Progress
from sae_core.study.events import Events
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study
from sae_core.survey.direct import DIRECT_COLUMNS, with_intervals


@dataclass(frozen=True)
class Fold:
    """The arrays describe the held-out part of each row of the whole study's ``observed``."""

    training: Study
    estimate: np.ndarray
    variance: np.ndarray
    """The squared distance from the row's whole estimate, plus that estimate's own variance.

    Subtracting it from a squared error cancels most of the luck in how the folds fell.
    """
    weight: np.ndarray
    """This fold's part of the row."""


class Refits(NamedTuple):
    """Every array is folds by the finest direct estimates. The first three are as in `Fold`."""

    estimate: np.ndarray
    variance: np.ndarray
    weight: np.ndarray
    predictions: dict[str, np.ndarray]
    """Of each model that could be refitted on every fold."""
    failures: dict[str, str]
    """A note on each of the others."""


def refit_models(
    study: Study,
    models: Sequence[ModelSettings],
    count: int,
    seed: int,
    progress: Progress,
    threads: int | None = None,
) -> Refits:
    is_wider_used = any(to_learn_from(study, model) is not study for model in models)
    whole = study if is_wider_used or study.wider is None else replace(study, wider=None)
    folds = make_folds(whole, count, np.random.default_rng([seed, count]))

    def refit(model: ModelSettings, fold: Fold) -> np.ndarray:
        fit = fit_model(fold.training, model, seed, progress.silent(), quick=True)
        return predicted(study, fit)

    pairs = [(model, fold) for model in models for fold in folds]
    rows, failures = {model.name: list[np.ndarray]() for model in models}, {}
    progress.update(0, "Refitting on held-out folds")
    results = in_threads(lambda pair: attempted(partial(refit, *pair)), pairs, threads)
    for done, ((model, _), result) in enumerate(zip(pairs, results, strict=True), start=1):
        progress.update(done / len(pairs), f"Hold-out refit {done} of {len(pairs)}")
        if isinstance(result, InputError):
            failures[model.name] = (
                f"Not ranked: {model.name} needs the whole survey, and could not be fitted with a "
                f"part held out. {result.problem} Judge it by its checks, or simplify it."
            )
        else:
            rows[model.name].append(result)
    estimate, variance, weight = np.swapaxes(
        [(f.estimate, f.variance, f.weight) for f in folds], 0, 1
    )
    predictions = {name: np.array(rows[name]) for name in rows if name not in failures}
    return Refits(estimate, variance, weight, predictions, failures)


def scheme_in_words(study: Study, folds: int) -> str:
    if events := study.sample.events:
        return (
            f"The events were dealt at random into {folds} folds. Each model was refitted without "
            "each fold in turn, and compared with that fold's direct rates."
        ) + " For this, suppressed counts were first drawn from their ranges." * bool(
            len(events.hidden)
        )
    if study.sample.survey is not None:
        by_group = f" by {', '.join(['area', *study.frame.groups])}" if study.frame.groups else ""
        units = "respondents" if _areas_are_clusters(study) else "clusters"
        return (
            f"The survey's {units} were dealt, within strata, into {folds} folds. Each model was "
            "refitted without each fold in turn, and compared with that fold's direct "
            f"estimates{by_group}."
        )
    return (
        f"Each direct estimate was split into {folds} independent parts (data thinning). Each "
        "model was refitted without each part in turn, and compared with it. This relies on the "
        "stated precision of the estimates: if that is overstated, it flatters the direct "
        "estimates."
    )


def make_folds(study: Study, count: int, rng: np.random.Generator) -> list[Fold]:
    """So many, or one for each cluster if those are fewer."""
    if study.sample.events:
        return _by_event(study, study.sample.events, count, rng)
    return (
        _thinned(study, count, rng)
        if study.sample.survey is None
        else _by_cluster(study, count, rng)
    )


def _by_event(study: Study, events: Events, count: int, rng: np.random.Generator) -> list[Fold]:
    parts = events.folds(count, rng)
    every = sum((part.counts for part in parts), np.zeros(1))
    whole = study.with_events(events.of_counts(every, 1)).sample.observed
    estimate, variance = whole[["estimate", "variance"]].to_numpy().T
    folds = []
    for part in parts:
        held = study.with_events(part).sample.observed["estimate"].to_numpy()
        training = study.with_events(events.of_counts(every - part.counts, 1 - 1 / count))
        # So that an area with an empty age group is scored too.
        sample = training.sample
        domains = None if sample.domains is None else sample.domains.assign(gap="")
        sample = replace(sample, direct=sample.direct.assign(gap=""), domains=domains)
        noise, share = (held - estimate) ** 2 + variance, np.full(len(held), 1 / count)
        folds.append(Fold(replace(training, sample=sample), held, noise, share))
    return folds


def _areas_are_clusters(study: Study) -> bool:
    """Then no area could be both fitted and scored, unless its respondents were split."""
    several = study.sample.direct[study.sample.direct["n"] > 1]
    return bool((several["clusters"] == 1).mean() > 0.5)


def _by_cluster(study: Study, count: int, rng: np.random.Generator) -> list[Fold]:
    assert study.sample.survey is not None
    survey, direct = study.sample.survey, study.sample.observed
    everyone, usable = survey.respondents, survey.usable.to_numpy()
    cluster = everyone["cluster"]
    if _areas_are_clusters(study):
        cluster = pd.Series(np.arange(len(everyone)), everyone.index)
    clusters = everyone.filter(["stratum", "area", "period"]).groupby(cluster).first()
    if len(clusters) < 2:
        raise InputError(
            "All respondents are in one cluster, so none can be held out.",
            hint="Check the survey's column of clusters.",
        )
    count = min(count, len(clusters))
    order = clusters.assign(lot=rng.random(len(clusters))).sort_values([*clusters, "lot"]).index
    fold_of = cluster.map(pd.Series(np.arange(len(order)) % count, order)).to_numpy()
    placed = study.sample.observed_of_respondent >= 0
    rows, area = everyone[usable][placed], study.sample.observed_of_respondent[placed]
    weight, outcome = rows["weight"].to_numpy(), rows["outcome"].to_numpy()
    size = direct["smoothed_size"].to_numpy()
    squares = np.bincount(area, weight * (outcome - direct["estimate"].to_numpy()[area]) ** 2)
    spread = squares / direct["weight_total"].to_numpy()
    spread = np.where(
        size >= 2, spread * size / np.maximum(size - 1, 1), np.average(spread, weights=size)
    )
    folds = []
    for number in range(count):
        held = weight * (fold_of[usable][placed] == number)
        total = np.bincount(area, held)
        with np.errstate(invalid="ignore"):
            part = np.bincount(area, held * outcome) / total
        variance = (part - direct["estimate"].to_numpy()) ** 2 + spread / size
        training = study.with_survey(survey.subset(fold_of != number))
        folds.append(Fold(training, part, variance, total / direct["weight_total"].to_numpy()))
    return folds


def _thinned(study: Study, count: int, rng: np.random.Generator) -> list[Fold]:
    rows = study.sample.observed[list(DIRECT_COLUMNS)]
    estimate, variance = rows["estimate"].to_numpy(), rows["variance"].to_numpy()
    smoothed = with_smoothed_variances(study).sample.observed
    timeline = study.frame.timeline
    is_correlated = timeline.correlation is not None and study.link.is_identity
    sizes = smoothed["effective_size"].to_numpy()
    if not is_correlated and (split := study.family.split(rows, sizes, count, rng)):
        share, parts, spread = split
    else:
        steady = smoothed["variance"].to_numpy()
        if is_correlated:
            domain = rows.index if study.frame.groups else study.area_of_direct
            noise = timeline.correlated_noise((len(study.domains), count), rng)[domain].T
        else:
            noise = rng.standard_normal((count, len(rows)))
        noise = noise * np.sqrt(count * steady)
        share = np.full(noise.shape, 1 / count)
        parts = estimate + noise - noise.mean(axis=0)
        spread = steady
    folds = []
    for held, part in zip(share, parts, strict=True):
        with np.errstate(invalid="ignore", divide="ignore"):
            rest = ((share * np.nan_to_num(parts)).sum(axis=0) - held * np.nan_to_num(part)) / (
                1 - held
            )
            training = rows.assign(estimate=rest, variance=variance / (1 - held))
        training[["n", "effective_size", "smoothed_size"]] *= (1 - held)[:, None]
        training = study.family.with_implied_variance(training)
        rest_of_study = study.with_observed(with_intervals(training[held < 1], study.family))
        folds.append(Fold(rest_of_study, part, (part - estimate) ** 2 + spread, held))
    return folds
