"""An analysis that is being edited: its settings, and a cache in front of the runner."""

from typing import Any

from sae_core.analysis.automatic import starting_terms, with_automatic_models
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, check_summaries
from sae_core.analysis.runner import planned, run_analysis
from sae_core.analysis.settings import Analysis, files_of
from sae_core.caching import Cache
from sae_core.errors import InputError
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
_RESULTS: Cache[str, Results] = Cache("results", most=1)


class Draft:
    def __init__(self, analysis: Analysis | None = None, saved: Results | None = None) -> None:
        self.analysis = analysis or Analysis()
        self._cache = RunCache(saved)

    @property
    def has_data(self) -> bool:
        return bool(self.analysis.survey or self.analysis.direct)

    def study(self) -> Study:
        return self._cache.study(self.analysis)

    def change_data(self, analysis: Analysis, check: bool = True) -> list[str]:
        """Adopt other data. With `check`, data that make no study raise, and nothing changes.

        Returns what had to be switched off because it no longer applies.
        """
        trial, notices = Draft(analysis), []
        try:
            study = trial.study() if trial.has_data else None
        except InputError:
            if check:
                raise
            study = None
        off = {key: Analysis.model_fields[key].default for key in _APPLIED_TO_FITS}
        for key, label in _APPLIED_TO_FITS.items():
            try:
                if study is not None:
                    check_summaries(analysis.revised(**{**off, key: getattr(analysis, key)}), study)
            except InputError as error:
                analysis = analysis.revised(**{key: off[key]})
                notices.append(f"Switched off {label}. {error}")
        self._cache.take_study(trial._cache)
        self.analysis = analysis
        return notices

    def revise(self, **changes: Any) -> None:
        """Change settings other than the data's. A mistake raises, and nothing changes."""
        if "models" in changes and self.analysis.publish not in [m.name for m in changes["models"]]:
            changes.setdefault("publish", None)
        analysis = self.analysis.revised(**changes)
        if changes.keys() & _APPLIED_TO_FITS.keys():
            check_summaries(analysis, self.study())
        self.analysis = analysis
        if "models" in changes:
            self._cache.follow_names(analysis)

    def starting_terms(self, chosen: Terms | None) -> Terms:
        return starting_terms(self.analysis, self.study(), chosen)

    def add_automatic_models(self, terms: Terms | None) -> None:
        self.analysis = with_automatic_models(self.analysis, self.study(), terms)

    def outcome(self, model: ModelSettings) -> Fit | InputError | None:
        return self._cache.outcome(self.analysis, model)

    def is_out_of_date(self, model: ModelSettings) -> bool:
        return self._cache.has_fitted(model.name) and self.outcome(model) is None

    def fitted(self) -> tuple[Fit, ...]:
        return self._cache.fitted(self.analysis)

    def unfitted(self) -> list[ModelSettings]:
        return self._cache.unfitted(self.analysis)

    def compute(self, progress: Progress, rank: bool = True) -> None:
        """Fit what is not fitted, and rank it if asked."""
        if not self.analysis.models:
            self.analysis = planned(self.analysis, self._cache)
        run_analysis(self.analysis, progress, self._cache, rank)

    def results(self) -> Results:
        analysis, cache = self.analysis, self._cache
        return _RESULTS.get(self, cache.results_key(analysis), lambda: cache.results(analysis))

    def rough_size(self) -> int:
        """Bytes held: the files with their parsed forms, and the draws with their derivatives."""
        sizes = (file.size for file in files_of(self.analysis).values())
        return sum(min(6 * size, size + 2**28) for size in sizes) + 4 * self._cache.draws_size()
