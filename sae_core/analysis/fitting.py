"""The long part of a run: fitting one outcome's models, and ranking them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from sae_core.caching import forget
from sae_core.errors import InputError, attempted
from sae_core.evaluation.holdout import CompareSection, Holdout, compare_models
from sae_core.models.checks.common import common_checks
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import fit_model
from sae_core.models.rounding import with_rounded_draws
from sae_core.progress import Progress
from sae_core.study.study import Study

Found = tuple[ModelSettings, Fit | InputError] | Holdout | InputError
"""A model with its fit; or the ranking, or why there is none."""


def share_for_fitting(models: int, ranks: bool) -> float:
    """Of the progress bar. The rest is the ranking's."""
    return 0.0 if not models else 0.5 if ranks else 1.0


@dataclass(frozen=True)
class Fitting:
    study: Study
    models: tuple[ModelSettings, ...]
    """Those that have not failed before."""
    fitted: dict[str, Fit]
    compare: CompareSection | None
    seed: int
    forgets: bool = False
    """Whether to free the study's designs and other caches afterwards."""

    def __call__(self, progress: Progress) -> Iterator[Found]:
        fits = dict(self.fitted)
        missing = [model for model in self.models if model.name not in fits]
        halfway = share_for_fitting(len(missing), self.compare is not None)
        fitting = progress.part(0, halfway)
        for done, model in enumerate(missing):
            part = fitting.part(done / len(missing), (done + 1) / len(missing), f"{model.name}: ")
            fit = attempted(partial(self._fit, model, part))
            fits |= {model.name: fit} if isinstance(fit, Fit) else {}
            yield model, fit
        if self.compare and (models := [model for model in self.models if model.name in fits]):
            arguments = (self.study, models, [fits[model.name] for model in models], self.compare)
            ranking = partial(compare_models, *arguments, self.seed, progress.part(halfway, 1))
            yield attempted(ranking)
        if self.forgets:
            forget(self.study)

    def _fit(self, settings: ModelSettings, progress: Progress) -> Fit:
        """With the checks that apply to every method after its own."""
        progress.update(0, "Fitting")
        fit = fit_model(self.study, settings, self.seed, progress)
        fit = replace(fit, checks=(*fit.checks, *common_checks(self.study, fit)))
        return with_rounded_draws(fit, bool(self.study.frame.periods))
