"""What has been computed for an analysis, so that the runner need not compute it again.

Each result is kept under a fingerprint of all that it depends on. So an edit refits only what it
touches, and a result for other data or settings can never be taken for a current one.
"""

from copy import copy
from dataclasses import dataclass, replace
from threading import Lock
from typing import Generic, TypeVar

from sae_core.analysis.disparities import check_disparities
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.outcomes import survey_columns
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, data_fingerprint, files_of
from sae_core.errors import InputError, attempted
from sae_core.estimation.subtotals import check_subtotal
from sae_core.estimation.targets import check_benchmark
from sae_core.evaluation.holdout import Holdout
from sae_core.models.fit import Failure, Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import fingerprint
from sae_core.study.build import build_study
from sae_core.study.loading import Shared
from sae_core.study.region_tables import regions_in
from sae_core.study.study import Study

Value = TypeVar("Value")
_KEEPING = Lock()
"""Two of an outcome's models may finish at once."""


@dataclass(frozen=True)
class _Kept(Generic[Value]):
    key: str
    outcome: Value | InputError


def check_summaries(analysis: Analysis, study: Study) -> None:
    """Check what is to be done with the fits, before any is made."""
    for subtotal in analysis.subtotals:
        check_subtotal(study, subtotal)
    for regions in analysis.regions:
        regions_in(study.latest, regions, files_of(analysis))
    for disparities in analysis.disparities:
        check_disparities(analysis, study, disparities)
    if analysis.benchmark is not None:
        check_benchmark(study, analysis.benchmark)


class RunCache:
    """A fit in the background may add to it while a page reads it, so entries are only replaced."""

    def __init__(self, saved: Results | None = None) -> None:
        self._study: _Kept[Study] | None = None
        self._fits: dict[str, _Kept[Fit]] = {}
        self._holdout: _Kept[Holdout] | None = None
        self._opened: OutcomeResults | None = None
        self._outcomes: dict[str, RunCache] = {}
        self._shared: Shared | None = None
        self._shared_key = ""
        self.last_results: OutcomeResults | None = None
        """The last in which every model was fitted. The settings may have changed since."""
        if saved is not None:
            for outcome in saved.outcomes:
                self.of_outcome(saved.analysis, outcome.name)._restore(outcome.alone)

    def _restore(self, saved: OutcomeResults) -> None:
        analysis, models = saved.analysis, {each.name: each for each in saved.analysis.models}
        self._study, self.last_results = _Kept(data_fingerprint(analysis), saved.study), saved
        self._opened = saved
        for fit in saved.fitted:
            self.keep_fit(analysis, models[fit.name], fit)
        for failure in saved.failures:
            self.keep_fit(analysis, models[failure.name], InputError(failure.reason))
        if saved.holdout is not None or saved.ranking_failure:
            self.keep_holdout(analysis, saved.holdout or InputError(saved.ranking_failure))

    def snapshot(self) -> "RunCache":
        """A cache that holds the same, and keeps it whatever this one forgets."""
        twin = copy(self)
        twin._outcomes = {name: cache.snapshot() for name, cache in list(self._outcomes.items())}
        return twin

    def of_outcome(self, analysis: Analysis, name: str) -> "RunCache":
        """For the outcome's own analysis. It is this very cache unless there are several."""
        if len(analysis.outcomes) < 2:
            return self
        self.last_results = None
        files = "".join(file.digest for file in files_of(analysis).values())
        if self._shared is None or self._shared_key != files:
            self._shared, self._shared_key = Shared(), files
        self._shared.survey_columns = survey_columns(analysis)
        cache = self._outcomes.setdefault(name, RunCache())
        cache._shared = self._shared
        return cache

    def study(self, analysis: Analysis) -> Study:
        """Of an analysis with one outcome."""
        key, kept = data_fingerprint(analysis), self._study
        if kept is None or kept.key != key:
            shared = None if self._outcomes else self._shared
            kept = _Kept(key, attempted(lambda: build_study(analysis, files_of(analysis), shared)))
            self._study = kept
        if isinstance(kept.outcome, InputError):
            raise kept.outcome.with_traceback(None)
        return kept.outcome

    def take_study(self, other: "RunCache") -> None:
        self._study, self._shared, self._shared_key = other._study, other._shared, other._shared_key
        for name, cache in other._outcomes.items():
            self._outcomes.setdefault(name, cache).take_study(cache)

    def keep_fit(self, analysis: Analysis, model: ModelSettings, fit: Fit | InputError) -> None:
        kept = _Kept(_fit_key(analysis, model), fit)
        with _KEEPING:
            self._fits = {**self._fits, model.name: kept}

    def outcome(self, analysis: Analysis, model: ModelSettings) -> Fit | InputError | None:
        """The model's fit, or why it failed, for these data and settings."""
        kept = self._fits.get(model.name)
        return kept.outcome if kept and kept.key == _fit_key(analysis, model) else None

    def has_fitted(self, name: str) -> bool:
        """With any data or settings."""
        return name in self._fits

    def follow_names(self, analysis: Analysis) -> None:
        """Forget models that the analysis no longer has, and give renamed ones their fits."""
        by_key = {kept.key: kept.outcome for kept in self._fits.values()}
        self._fits = {m.name: self._fits[m.name] for m in analysis.models if m.name in self._fits}
        for model in analysis.models:
            if isinstance(fit := by_key.get(_fit_key(analysis, model)), Fit):
                self.keep_fit(analysis, model, replace(fit, name=model.name))

    def follow_renaming(self, before: Analysis, after: Analysis, old: str, new: str) -> None:
        """If only a model's name has changed, the ranking still holds."""
        holdout, keys = self.holdout(before), [_fit_key(before, m) for m in before.models]
        self.follow_names(after)
        if isinstance(holdout, Holdout) and keys == [_fit_key(after, m) for m in after.models]:
            self.keep_holdout(after, holdout.renamed(old, new))

    def fitted(self, analysis: Analysis) -> tuple[Fit, ...]:
        outcomes = (self.outcome(analysis, model) for model in analysis.models)
        return tuple(each for each in outcomes if isinstance(each, Fit))

    def unfitted(self, analysis: Analysis) -> list[ModelSettings]:
        return [model for model in analysis.models if self.outcome(analysis, model) is None]

    def errors(self, analysis: Analysis) -> dict[str, InputError]:
        outcomes = {model.name: self.outcome(analysis, model) for model in analysis.models}
        return {name: each for name, each in outcomes.items() if isinstance(each, InputError)}

    def _holdout_key(self, analysis: Analysis) -> str:
        keys = [(fit.name, self._fits[fit.name].key) for fit in self.fitted(analysis)]
        return repr([analysis.compare, keys])

    def keep_holdout(self, analysis: Analysis, holdout: Holdout | InputError) -> None:
        self._holdout = _Kept(self._holdout_key(analysis), holdout)

    def holdout(self, analysis: Analysis) -> Holdout | InputError | None:
        kept = self._holdout
        return kept.outcome if kept and kept.key == self._holdout_key(analysis) else None

    def results(self, analysis: Analysis) -> OutcomeResults:
        """Of whatever is computed so far."""
        study, holdout = self.study(analysis), self.holdout(analysis)
        check_summaries(analysis, study)
        results = OutcomeResults(
            analysis,
            study,
            self.fitted(analysis),
            None if isinstance(holdout, InputError) else holdout,
            tuple(Failure(name, str(error)) for name, error in self.errors(analysis).items()),
            str(holdout) if isinstance(holdout, InputError) else "",
        )
        # A project's results keep the rules that they were saved under, until they are changed.
        if opened := self._opened:
            old, new = (
                ([id(f.areas) for f in each.fitted], each.analysis.benchmark)
                for each in (opened, results)
            )
            if old == new:
                return replace(opened, **vars(results))
        return results

    def results_key(self, analysis: Analysis) -> str:
        """Equal for two calls exactly when `results` would give the same."""
        done = [
            self._holdout_key(analysis),
            list(self.errors(analysis)),
            self.holdout(analysis) is None,
        ]
        return repr([analysis.model_dump_json(), data_fingerprint(analysis), *done])

    def all_fits(self) -> list[Fit]:
        """Every one that it keeps in memory, current or not."""
        fits = [kept.outcome for kept in self._fits.values() if isinstance(kept.outcome, Fit)]
        fits += [fit for each in (self.last_results, self._opened) if each for fit in each.fitted]
        return fits + [fit for cache in list(self._outcomes.values()) for fit in cache.all_fits()]


def _fit_key(analysis: Analysis, model: ModelSettings) -> str:
    return f"{data_fingerprint(analysis)} {analysis.seed} {fingerprint(model)}"
