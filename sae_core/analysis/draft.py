"""An analysis that is being edited: its settings, and a cache in front of the runner."""

from contextlib import suppress
from copy import copy
from typing import Any

from sae_core.analysis.automatic import (
    terms_in_use,
    with_automatic_models,
    with_covariates,
    with_recommendations_renewed,
)
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.outcomes import (
    check_outcomes,
    of_outcome,
    revised_for,
    with_outcomes_listed,
    with_own_choices,
    with_plan,
)
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, check_summaries
from sae_core.analysis.runner import all_planned, gathered, run_analysis
from sae_core.analysis.settings import Analysis, data_fingerprint, files_of
from sae_core.caching import Cache
from sae_core.errors import InputError, attempted
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.progress import Progress
from sae_core.regression.columns import Terms
from sae_core.study.study import Study

_APPLIED_TO_FITS = {
    "subtotals": "the subtotals",
    "regions": "the regional totals",
    "benchmark": "benchmarking",
}
_RESULTS: Cache[str, OneOutcome] = Cache("results", most=1)
_TOGETHER: Cache[str, Results] = Cache("results of all outcomes", most=1)


class Draft:
    """Of several outcomes, one is in `focus`: the study, models and results here are that one's."""

    def __init__(self, analysis: Analysis | None = None, saved: Results | None = None) -> None:
        self.analysis, self.focus = analysis or Analysis(), ""
        with suppress(InputError):  # `study` raises it
            self.analysis = with_outcomes_listed(self.analysis)
        self._all = RunCache(saved)

    @property
    def has_data(self) -> bool:
        return self.analysis.source is not None

    @property
    def outcome_names(self) -> list[str]:
        return [outcome.name for outcome in self.analysis.outcomes]

    @property
    def _name(self) -> str:
        names = self.outcome_names
        return self.focus if self.focus in names else next(iter(names), "")

    @property
    def current(self) -> Analysis:
        """The analysis of the outcome in focus."""
        return of_outcome(self.analysis, self._name)

    @property
    def _cache(self) -> RunCache:
        return self._all.of_outcome(self.analysis, self._name)

    def _views(self) -> dict[str, "Draft"]:
        """The same draft with each outcome in focus."""
        views = {name: copy(self) for name in self.outcome_names}
        for name, view in views.items():
            view.focus = name
        return views

    def study(self) -> Study:
        check_outcomes(with_outcomes_listed(self.analysis))
        return self._cache.study(self.current)

    def _check_studies(self) -> None:
        for name, view in self._views().items() if len(self.outcome_names) > 1 else ():
            if isinstance(error := attempted(view.study), InputError):
                error.where = ", ".join(filter(None, [name, error.where]))
                raise error

    def change_data(self, analysis: Analysis, check: bool = True) -> list[str]:
        """Adopt other data. With `check`, data that make no study raise, and nothing changes.

        Returns what had to be switched off because it no longer applies.
        """
        trial, notices = Draft(with_own_choices(self.analysis, analysis)), []
        try:
            trial._check_studies()
            study = trial.study() if trial.has_data else None
        except InputError:
            if check:
                raise
            study = None
        off = {key: Analysis.model_fields[key].default for key in _APPLIED_TO_FITS}
        for key, label in _APPLIED_TO_FITS.items():
            try:
                if study is not None:
                    own = trial.current
                    check_summaries(own.revised(**{**off, key: getattr(own, key)}), study)
            except InputError as error:
                trial.analysis = revised_for(trial.analysis, trial._name, **{key: off[key]})
                notices.append(f"Switched off {label}. {error}")
        if study is not None and data_fingerprint(analysis) != data_fingerprint(self.analysis):
            trial._renew_recommendations()
        self._all.take_study(trial._all)
        self.analysis = trial.analysis
        return notices

    def revise(self, **changes: Any) -> None:
        """Change settings other than the data's. A mistake raises, and nothing changes."""
        if "models" in changes and self.current.publish not in [m.name for m in changes["models"]]:
            changes.setdefault("publish", None)
        analysis = revised_for(self.analysis, self._name, **changes)
        own = of_outcome(analysis, self._name)
        if changes.keys() & _APPLIED_TO_FITS.keys():
            check_summaries(own, self.study())
        self.analysis = analysis
        if "models" in changes:
            self._cache.follow_names(own)

    def terms(self) -> Terms:
        return terms_in_use(self.current, self.study())

    def use_covariates(self, terms: Terms) -> None:
        own = with_covariates(self.current, self.study(), terms)
        self._plan(with_recommendations_renewed(own, self.study()))

    def add_automatic_models(self) -> None:
        self._plan(with_automatic_models(self.current, self.study(), self.terms()))

    def _plan(self, own: Analysis) -> None:
        self.analysis = with_plan(self.analysis, self._name, own)

    def _renew_recommendations(self) -> None:
        for view in self._views().values() or [self]:
            view.analysis = self.analysis
            with suppress(InputError):  # fitting will raise it
                view._plan(with_recommendations_renewed(view.current, view.study()))
            self.analysis = view.analysis

    def waiting(self) -> list[str]:
        """The models, of any outcome, that are not fitted to the data and settings as they are."""
        views = self._views().values() or [self]
        return list(dict.fromkeys(model.name for view in views for model in view.unfitted()))

    def outcome(self, model: ModelSettings) -> Fit | InputError | None:
        return self._cache.outcome(self.current, model)

    def is_out_of_date(self, model: ModelSettings) -> bool:
        return self._cache.has_fitted(model.name) and self.outcome(model) is None

    def fitted(self) -> tuple[Fit, ...]:
        return self._cache.fitted(self.current)

    def unfitted(self) -> list[ModelSettings]:
        return self._cache.unfitted(self.current)

    def compute(self, progress: Progress, rank: bool = True) -> None:
        """Fit what is not fitted of every outcome, and rank it if asked."""
        self.analysis = all_planned(self.analysis, self._all, progress.part(0, 0.02))
        run_analysis(self.analysis, progress, self._all, rank)

    def results(self) -> OneOutcome:
        analysis, cache = self.current, self._cache
        return _RESULTS.get(cache, cache.results_key(analysis), lambda: cache.results(analysis))

    def _estimated(self) -> OneOutcome:
        self.study()
        if not self.fitted():
            errors = self._cache.errors(self.current).values()
            raise next(iter(errors), InputError("No model has been fitted to it."))
        return self.results()

    def all_results(self) -> Results:
        """Of whatever is computed so far."""
        if len(self.outcome_names) < 2:
            return self.results()
        found = {name: attempted(view._estimated) for name, view in self._views().items()}
        states = [str(own) if isinstance(own, InputError) else id(own) for own in found.values()]
        key = repr([self.analysis.model_dump_json(), states])
        return _TOGETHER.get(self._all, key, lambda: gathered(self.analysis, found))

    def to_save(self) -> Analysis | Results:
        """The results so far, or with none just the settings and data."""
        found = attempted(self.all_results)
        if isinstance(found, Results) and any(own.fitted for own in found.outcomes):
            return found
        return self.analysis

    def state(self) -> str:
        """Equal for two calls exactly when the same would be saved."""
        views = self._views().values() or [self]
        keys = [view._cache.results_key(view.current) for view in views]
        return repr([self.analysis.model_dump_json(), keys])

    def rough_size(self) -> int:
        """Bytes held: the files with their parsed forms, and the draws with their derivatives."""
        sizes = (file.size for file in files_of(self.analysis).values())
        return sum(min(6 * size, size + 2**28) for size in sizes) + 4 * self._all.draws_size()
