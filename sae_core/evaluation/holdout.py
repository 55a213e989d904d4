"""One score for every kind of model: the squared error against data that it was not fitted to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from sae_core.errors import InputError, counted, in_a_list
from sae_core.evaluation.folds import Refits, scheme_in_words
from sae_core.models.checks import gate
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings, RegressionSettings
from sae_core.runtime.deferred import optimize
from sae_core.section import Section
from sae_core.study.relative_weights import relative_weights
from sae_core.study.small_populations import sampling_fractions
from sae_core.study.study import Study

BLEND = "Stacked blend"
_BLEND_FOLDS = 10
_BOOTSTRAPS = 60
LATEST, CHANGE = "latest_error", "change_error"
_LEAST_WEIGHT = 0.1  # of an equal share in the blend; less would only clutter it
_NEGLIGIBLE = 0.2  # share of the error that comes of who else lives in a small area


class CompareSection(Section):
    folds: int = Field(default=5, ge=2, le=50)
    stack: bool = False
    prefer_models: bool = False
    """Publish a model that is tied with the direct estimates, even if those scored better."""


@dataclass(frozen=True)
class Holdout:
    table: pd.DataFrame
    """Best first: ``model``, ``holdout_error`` (a mean squared error), ``holdout_error_se``,
    ``difference`` from the best, ``difference_se``, ``rank`` and ``tied_with_best``."""
    blend: dict[str, float]
    """Each model's weight in the stacked blend, if one was asked for."""
    scheme: str
    notes: tuple[str, ...]
    by_domain: bool = False
    """Whether it was domains that were scored, rather than whole areas."""
    blend_cells: str | None = None
    """The model whose demographic cells give the blend its subtotals."""

    @property
    def best(self) -> str:
        return str(self.table["model"].iloc[0])

    @property
    def tied(self) -> list[str]:
        """The best, and those that cannot be told from it."""
        return list(self.table.loc[self.table["tied_with_best"], "model"])

    @property
    def preference(self) -> list[str]:
        """The ranking, but with the blend first if it is tied for best, as the steadier."""
        return ([BLEND] if BLEND in self.tied else []) + list(self.table["model"])

    def renamed(self, old: str, new: str) -> "Holdout":
        """After a model has been given another name."""
        mention = re.compile(rf"(?<!\w){re.escape(old)}(?!\w)")
        return replace(
            self,
            table=self.table.assign(model=self.table["model"].replace(old, new)),
            blend={new if name == old else name: share for name, share in self.blend.items()},
            notes=tuple(mention.sub(lambda _: new, note) for note in self.notes),
            blend_cells=new if self.blend_cells == old else self.blend_cells,
        )

    def with_trend_first(self, order: list[str], others: set[str]) -> list[str]:
        """`others` have no trend, and stay first only if they beat all by far more than chance."""
        table = self.table.set_index("model")
        near = table["difference"] <= gate.ERRORS_BEYOND_CHANCE * table["difference_se"]
        first = [name for name in order if name not in others and near[name]]
        first.sort(key=lambda name: name != BLEND)
        return [*first, *order] if order[0] in others else order

    @property
    def verdict(self) -> str:
        others = self.table.iloc[1:]
        if others.empty:
            return f"{self.best} is the only model that was scored."
        tied, worse = (
            list(others["model"][others["tied_with_best"] == tie]) for tie in (True, False)
        )
        if not tied:
            return f"{self.best} predicts held-out data best{', and clearly so' if worse else ''}."
        advice = (
            "the blend is the safest choice"
            if self.preference[0] == BLEND
            else "choose on the checks and on what you can explain"
        )
        verdict = (
            f"{self.best} scores best, but it is a tie with {in_a_list(tied)}: the data cannot "
            f"tell them apart, so {advice}."
        )
        return verdict + (f" {in_a_list(worse)} did clearly worse." if worse else "")


def judged(study: Study, fits: Sequence[Fit], holdout: Holdout) -> tuple[Fit, ...]:
    """The fits, with a problem for any that scored clearly worse than the direct estimates."""
    worse = _worse_than_direct(study, fits, holdout.table)
    problem = gate.against_direct_check(True, "On held-out data")
    return tuple(gate.with_check(fit, problem) if fit.name in worse else fit for fit in fits)


def _worse_than_direct(study: Study, fits: Sequence[Fit], ranking: pd.DataFrame) -> set[str]:
    scores = ranking.set_index("model")
    direct = next((fit.name for fit in fits if fit.design_based and fit.name in scores.index), None)
    if direct is None:
        return set()
    excess, errors = scores["difference"] - scores["difference"][direct], scores["difference_se"]
    chance = special.stdtrit(
        study.sample.area_number.max(), special.ndtr(gate.ERRORS_BEYOND_CHANCE)
    )
    worse = (
        ~scores["tied_with_best"]
        & (excess > chance * np.hypot(errors, errors[direct]))
        & (excess > gate.CLEARLY_WORSE * abs(scores["holdout_error"][direct]))
    )
    # A model of whole areas is not at fault for missing the differences between groups.
    fair = (fit for fit in fits if bool(fit.domains) == bool(study.frame.groups))
    return {fit.name for fit in fair if worse.get(fit.name)}


def models_without_trend(models: Sequence[ModelSettings]) -> set[str]:
    """Where there are trend models, those that take each period alone or pool them all."""
    kinds = {m.name: m.over_time for m in models if isinstance(m, RegressionSettings)}
    others = {name for name, kind in kinds.items() if kind != "trend"}
    return others if len(others) < len(kinds) else set()


@dataclass(frozen=True)
class _Scores:
    """The held-out errors of the units, which are the direct estimates that all models predict."""

    names: list[str]
    errors: np.ndarray
    """Models by folds by units."""
    units: np.ndarray
    """Which of the finest direct estimates they are."""
    area: np.ndarray
    """Each unit's. An area's domains and periods err together, so the areas are the replicates."""
    weight: np.ndarray
    noise: np.ndarray
    """Folds by units, like `weight`: what sampling alone adds to a squared error."""
    negligible: float
    """A difference between models that is too small to matter."""

    def ranking(self) -> pd.DataFrame:
        by_unit = (self.weight * (self.errors**2 - self.noise)).sum(axis=1)
        losses = np.array([np.bincount(self.area, loss) for loss in by_unit])
        weight = np.bincount(self.area, self.weight.sum(axis=0))
        return _ranking(self.names, losses, weight, self.negligible)


def _scores(study: Study, names: list[str], refits: Refits, notes: list[str]) -> _Scores:
    sample, (estimate, variance, held, predictions, _) = study.sample, refits
    errors = np.reshape([predictions[name] for name in names], (-1, *held.shape)) - estimate
    scored = np.isfinite(errors).all(axis=0) & (held > 0)
    units = scored.any(axis=0)
    _, area = np.unique(sample.area_number[sample.area_of_observed[units]], return_inverse=True)
    if not names or area.max(initial=0) < 1:
        raise InputError(
            "The models cannot be compared: too few areas have held-out data.", hint=" ".join(notes)
        )
    size, direct = sample.observed["smoothed_size"], sample.observed["estimate"].to_numpy()
    # Units count about equally, except that those with the noisiest held-out data count for less.
    weight = np.where(scored, held, 0.0) * (size / (size + size.median() / 2)).to_numpy()
    weight *= relative_weights(study)[1]
    weight, noise = weight[:, units] / weight.sum(), np.where(scored, variance, 0.0)[:, units]
    # In a small population most of the error is chance, and a small part of that does not matter.
    fraction = np.minimum(sampling_fractions(study), 0.999)[sample.area_of_observed]
    finite_noise = np.nan_to_num(variance - (estimate - direct) ** 2) * fraction / (1 - fraction)
    negligible = float(_NEGLIGIBLE * (weight * finite_noise[:, units]).sum())
    errors = np.nan_to_num(errors)[:, :, units]
    return _Scores(names, errors, units, area, weight, noise, negligible)


def _fit_to_blend(
    study: Study, fits: Sequence[Fit], scores: _Scores, barred: set[str]
) -> list[str]:
    sound = set(scores.names) - _worse_than_direct(study, fits, scores.ranking()) - barred
    members = [fit for fit in fits if fit.name in sound and not (fit.design_based or fit.problems)]
    # A blend has rows for the groups only if all its members do.
    return [fit.name for fit in [each for each in members if each.domains] or members]


def compare_models(
    study: Study,
    models: Sequence[ModelSettings],
    fits: Sequence[Fit],
    refits: Refits,
    section: CompareSection,
    seed: int,
) -> Holdout:
    names = [model.name for model in models if model.name in refits.predictions]
    notes = [refits.failures[model.name] for model in models if model.name in refits.failures]
    scores, has_groups = _scores(study, names, refits, notes), bool(study.frame.groups)
    if left_out := (~scores.units).sum():
        which = counted(left_out, "direct estimate")
        notes.append(f"The score leaves out {which} that not every model could predict.")
    blend: dict[str, float] = {}
    members = _fit_to_blend(study, fits, scores, models_without_trend(models))
    if section.stack and len(members) > 1:
        errors = scores.errors[[names.index(name) for name in members]]
        shares, blended = _stack(errors, scores.weight, scores.area, np.random.default_rng(seed))
        if shares.max() < 1:
            blend = {name: float(s) for name, s in zip(members, shares, strict=True) if s > 0}
            errors = np.concatenate([scores.errors, blended[None]])
            scores = replace(scores, names=[*names, BLEND], errors=errors)
        else:
            notes.append(f"There is no blend: all its weight went to {members[shares.argmax()]}.")
    elif section.stack:
        kind = " of domains" if has_groups else ""
        notes.append(f"A blend needs at least two sound models{kind}, not counting direct ones.")
    table = scores.ranking()
    if models_without_trend(models):
        notes.append(
            "Only a trend gives each area a change of its own that leans on its other years, so "
            "one is preferred unless another model beats it by three standard errors."
        )
    if study.frame.period_count > 1:
        table = table.join(_over_time(study, scores).set_axis(scores.names), on="model")
    scheme, cells = scheme_in_words(study, len(refits.weight)), _finest_cells(fits, blend)
    return Holdout(table, blend, scheme, tuple(notes), has_groups, cells if blend else None)


def _finest_cells(fits: Sequence[Fit], blend: dict[str, float]) -> str | None:
    """The sound model that splits areas by most variables; of equals, the heaviest in the blend."""
    merits = {
        fit.name: (fit.cells.categories.shape[1], blend.get(fit.name, 0.0))
        for fit in fits
        if fit.cells is not None and fit.cells.categories.shape[1] and not fit.problems
    }
    return max(merits, key=merits.__getitem__, default=None)


def _stack(
    errors: np.ndarray, weight: np.ndarray, area: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The blend's weights, and its errors where weights were chosen without the area in question.

    Weights are averaged over Bayesian bootstraps of the areas. The single best weights tend to
    give everything to whichever model was luckiest.
    """
    products = np.zeros((area.max() + 1, len(errors), len(errors)))
    np.add.at(products, area, np.einsum("ifu,jfu,fu->uij", errors, errors, weight))

    def best_shares(units: np.ndarray) -> np.ndarray:
        resampled = []
        for gram in np.tensordot(
            rng.standard_exponential((_BOOTSTRAPS, units.sum())), products[units], 1
        ):
            values, vectors = np.linalg.eigh(gram / max(np.trace(gram), 1e-300))
            root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
            shares, _ = optimize.nnls(
                np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1]
            )
            resampled.append(shares / shares.sum())
        shares = np.mean(resampled, axis=0)
        shares[shares < _LEAST_WEIGHT / len(shares)] = 0.0
        return shares / shares.sum()

    part = rng.permutation(len(products)) % _BLEND_FOLDS
    blended = np.empty(weight.shape)
    for number in np.unique(part):
        held_out = part[area] == number
        blended[:, held_out] = np.tensordot(best_shares(part != number), errors[:, :, held_out], 1)
    return best_shares(part >= 0), blended


def _ranking(
    names: list[str], losses: np.ndarray, weight: np.ndarray, negligible: float
) -> pd.DataFrame:
    """`losses` is models by areas, already weighted."""

    def standard_error(parts: np.ndarray) -> np.ndarray:
        about_mean = parts - np.outer(parts.sum(axis=1), weight)
        return np.sqrt((about_mean**2).sum(axis=1) * len(weight) / (len(weight) - 1))

    error = losses.sum(axis=1)
    gaps = losses - losses[error.argmin()]
    table = pd.DataFrame(
        {
            "model": names,
            "holdout_error": error,
            "holdout_error_se": standard_error(losses),
            "difference": gaps.sum(axis=1),
            "difference_se": standard_error(gaps),
            "rank": pd.Series(error).rank(method="min").astype(int),
        }
    )
    chance = special.stdtrit(len(weight) - 1, 0.975) * table["difference_se"]
    table["tied_with_best"] = table["difference"] <= chance + negligible
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _over_time(study: Study, scores: _Scores) -> pd.DataFrame:
    """A row per model. The change runs from the first period since any break to the latest."""
    units, errors, weight, noise = scores.units, scores.errors, scores.weight, scores.noise
    area, era = study.sample.area_of_observed[units], study.frame.timeline.era
    period, cell = study.period_of_direct[area], study.sample.group_of_observed[units]
    series = study.sample.area_number[area] * study.frame.domains_per_area + cell
    last = period.max()
    first = period[era[period] == era[last]].min()
    start, end = np.flatnonzero(period == first), np.flatnonzero(period == last)
    table = pd.DataFrame({LATEST: _mean(errors[..., end] ** 2 - noise[:, end], weight[:, end])})
    _, before, after = np.intersect1d(series[start], series[end], return_indices=True)
    start, end = start[before], end[after]
    shared = 0.0
    if (correlation := study.frame.timeline.correlation) is not None:
        shared = correlation[first, last] * np.sqrt(noise[:, start].mean(0) * noise[:, end].mean(0))
    squares = (errors[..., end] - errors[..., start]) ** 2 - noise[:, end] - noise[:, start]
    both = np.sqrt(weight[:, start] * weight[:, end]) * (first < last)
    return table.assign(**{CHANGE: _mean(squares + 2 * shared, both)})


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (values * weight).sum(axis=(1, 2)) / (weight.sum() or np.nan)
