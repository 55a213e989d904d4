"""Rates under the three-part likelihood, for that method and the two-stage model's second stage."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.errors import InputError, suggestion
from sae_core.inference.effects.effect import Effect
from sae_core.inference.engines import choice
from sae_core.inference.horseshoe import Horseshoe
from sae_core.inference.likelihoods.likelihood import Positive
from sae_core.inference.likelihoods.three_part import ThreePart
from sae_core.inference.model import Model
from sae_core.models import area_level
from sae_core.models.area_level import AreaFit
from sae_core.models.checks.insurance import Replicates, three_part_checks
from sae_core.models.method import Context, DomainSettings, option
from sae_core.section import Names, Where
from sae_core.study.categories import translation
from sae_core.study.study import Study

_ZETA = "the share of the sample that counts toward an estimate of exactly {}"


def _has_groups(study: Study) -> bool:
    return bool(study.frame.groups)


class ZetaSettings(DomainSettings):
    """The settings of every method with the three-part likelihood."""

    zeta_by: Names = option(
        (),
        "Zeta differs by",
        "Groups in which respondents cluster differently. Each category gets its own zeta.",
        choices="groups",
        advanced=True,
        shown=_has_groups,
    )
    zeta_apart: Where = option(
        {},
        "One zeta for these, one for the rest",
        "Such as children and adults: choose the children's age bands.",
        choices="categories",
        advanced=True,
        shown=_has_groups,
    )
    zeta_equal: bool = option(
        False,
        "The same zeta for 0 and for 1",
        "For data with too few estimates of 0, or of 1, to tell them apart.",
        advanced=True,
    )


def zeta_groups(study: Study, settings: ZetaSettings, rows: pd.DataFrame) -> list[pd.Series]:
    """Columns that say which of these domains share their zetas."""
    columns = {name: rows[name] for name in map(study.frame.group_named, settings.zeta_by)}
    for given, wanted in settings.zeta_apart.items():
        name = study.frame.group_named(given)
        labels = list(rows[name].cat.categories)
        for value, meant in translation(wanted, labels).items():
            if meant is None:
                raise InputError(
                    f"'{name}' has no category '{value}'.", hint=suggestion(value, labels)
                )
        chosen = [label for label in labels if label in translation(wanted, labels).values()]
        words = [" or ".join(chosen), f"other {name}"]
        columns[name] = pd.Series(np.where(rows[name].isin(chosen), *words), rows.index)
    return list(columns.values())


def _likelihood(study: Study, settings: ZetaSettings, seen: np.ndarray) -> ThreePart:
    rows, labels = study.domains[seen], [""]
    y, size, group = np.zeros(len(seen)), np.zeros(len(seen)), np.zeros(len(seen), int)
    y[seen] = rows["estimate"]
    # Only an effective size, standing in for a missing n, can be below these limits.
    least = np.where((y[seen] > 0) & (y[seen] < 1), 1.5, 1.0)
    size[seen] = np.maximum(rows["n"].fillna(rows["effective_size"]), least)
    if columns := zeta_groups(study, settings, rows):
        groups = rows.groupby(columns, observed=True)
        group[seen] = groups.ngroup()
        labels = [f"[{', '.join(np.atleast_1d(cell))}]" for cell in groups.size().index]
    ends = {"": "0 or 1"} if settings.zeta_equal else {"0": "0", "1": "1"}
    zetas = [
        Positive(f"zeta{end}{label}", _ZETA.format(words), 0.0, 0.4)
        for end, words in ends.items()
        for label in labels
    ]
    lambdas = np.tile([len(zetas), len(zetas) + 1], (len(seen), 1))
    uses = np.column_stack([group, len(zetas) - len(labels) + group, lambdas])
    return ThreePart(y, size, (*zetas, *_lambdas(study, rows)), uses)


def _lambdas(study: Study, rows: pd.DataFrame) -> list[Positive]:
    """Their priors are about the values that the survey's design implies.

    Where sample sizes are alike, the data cannot tell sampling variance from real differences
    between areas; under vaguer priors the model then mistakes noise for signal.
    """
    design_effect = (rows["n"] / rows["smoothed_size"]).fillna(1.0).median()
    spread = 0.2 if study.sample.survey is not None or study.sample.variance_given else 0.4
    multiplier = "the variance's multiplier, like a design effect"
    return [
        Positive("lambda1", multiplier, np.log(design_effect), spread),
        Positive("lambda2", "the power of the sample size in the variance", 0.0, 0.1),
    ]


def fit_rates(
    study: Study,
    settings: ZetaSettings,
    context: Context,
    design: np.ndarray,
    seen: np.ndarray,
    effects: tuple[Effect, ...],
    horseshoe: Horseshoe | None,
) -> tuple[AreaFit, Replicates | None]:
    """With the paper's checks, and the repeated surveys behind them, unless the fit is quick."""
    likelihood = _likelihood(study, settings, seen)
    model = Model(likelihood, design, effects, horseshoe=horseshoe)
    posterior = choice.posterior(model, context.run(study))
    area_fit = area_level.from_posterior(model, posterior)
    if context.quick:
        return area_fit, None
    positive = np.array([each.values for each in posterior.drawn[-len(likelihood.positives) :]])
    checks, replicates = three_part_checks(likelihood, area_fit.draws, positive, context.rng)
    return replace(area_fit, checks=(*area_fit.checks, *checks)), replicates
