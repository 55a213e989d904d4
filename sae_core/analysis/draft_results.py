"""The fits and results of an analysis whose settings may change, in front of the runner."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

from sae_core.analysis.causes import may_be_linked, with_outcomes_linked
from sae_core.analysis.fallback import with_fallbacks
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.outcomes import (
    check_outcomes,
    of_outcome,
    with_outcomes_listed,
)
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache
from sae_core.analysis.runner import all_planned, gathered, run_ahead, run_analysis
from sae_core.analysis.settings import Analysis, data_fingerprint, files_of, with_files
from sae_core.errors import InputError, attempted
from sae_core.evaluation.holdout import BLEND
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model
from sae_core.reading.indicators import in_words
from sae_core.runtime.caching import Cache
from sae_core.runtime.progress import Progress
from sae_core.study.study import Study

_PRESENTATION = ("title", "simulated", "reliability", "publisher")
"""The settings that apply even to results that are out of date."""
_FEW_OUTCOMES = 3  # so many are soon done together
RANKING = "the ranking"
_OUT_OF_DATE: Cache[str, OutcomeResults] = Cache("results that are out of date", most=1)
_RESULTS: Cache[str, OutcomeResults] = Cache("results", most=1)
_TOGETHER: Cache[str, Results] = Cache("results of all outcomes", most=1)


class DraftResults:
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
    def outcome_name(self) -> str:
        """Of the one in focus."""
        names = self.outcome_names
        return self.focus if self.focus in names else next(iter(names), "")

    @property
    def current(self) -> Analysis:
        """The analysis of the outcome in focus."""
        return of_outcome(self.analysis, self.outcome_name)

    @property
    def _cache(self) -> RunCache:
        return self._all.of_outcome(self.analysis, self.outcome_name)

    def snapshot(self) -> Self:
        """As it is now, with its fits, to go back to."""
        twin = copy(self)
        twin._all = self._all.snapshot()
        return twin

    def back_to(self, snapshot: Self) -> Self:
        """This very draft if its fits still serve, since they may be newer; else the snapshot."""

        def fitted_from(draft: DraftResults) -> list[object]:
            analyses = (view.current for view in draft._views().values())
            return [
                (data_fingerprint(each), each.seed, each.models, each.compare) for each in analyses
            ]

        if self.outcome_names != snapshot.outcome_names or attempted(
            partial(fitted_from, self)
        ) != attempted(partial(fitted_from, snapshot)):
            return snapshot
        self.analysis, self.focus = snapshot.analysis, snapshot.focus
        return self

    def _views(self) -> dict[str, Self]:
        """The same draft with each outcome in focus."""
        views = {name: copy(self) for name in self.outcome_names or [""]}
        for name, view in views.items():
            view.focus = name
        return views

    def study(self) -> Study:
        check_outcomes(with_outcomes_listed(self.analysis))
        return self._cache.study(self.current)

    def waiting(self) -> list[str]:
        """What is yet to be computed, for any outcome: models by name, or else the `RANKING`."""
        views = self._views().values()
        models = list(dict.fromkeys(model.name for view in views for model in view.unfitted()))
        return models or ([RANKING] if any(view._is_unranked() for view in views) else [])

    def _is_unranked(self) -> bool:
        analysis = self.current
        return bool(analysis.compare and self.fitted()) and self._cache.holdout(analysis) is None

    def outcome(self, model: ModelSettings) -> Fit | InputError | None:
        return self._cache.outcome(self.current, model)

    def is_out_of_date(self, model: ModelSettings) -> bool:
        return self._cache.has_fitted(model.name) and self.outcome(model) is None

    def fitted(self) -> tuple[Fit, ...]:
        return self._cache.fitted(self.current)

    def unfitted(self) -> list[ModelSettings]:
        return self._cache.unfitted(self.current)

    def compute(self, progress: Progress) -> None:
        """Fit and rank what is waiting, of every outcome. A model's mistake stops no other."""
        if (count := len(self.outcome_names)) > _FEW_OUTCOMES:
            # The one in focus goes first, so that its map can be shown while the others are fitted.
            before, name = self.analysis, self.outcome_name
            planned = all_planned(before, self._all, progress.part(0, 0), only=name)
            self._take_plan(before, planned)
            run_ahead(planned, name, self._all, progress.part(0, 1 / count, f"{in_words(name)}: "))
            progress = progress.part(1 / count, 1)
        before = self.analysis
        planned = all_planned(before, self._all, progress.part(0, 0.02))
        self._take_plan(before, planned)
        for view in self._views().values():
            view.analysis = planned
            view._fail_unsuitable_models()
        try:
            run_analysis(planned, progress, self._all)
        finally:
            self._take_fallbacks(planned)

    def _take_fallbacks(self, planned: Analysis) -> None:
        latest = planned
        while (simpler := with_fallbacks(latest, self._all)) is not latest:
            latest = simpler
        if latest is not planned:
            self._take_plan(planned, latest)

    def _take_plan(self, before: Analysis, planned: Analysis) -> None:
        """Planning runs in the background, and must not undo what the user changed meanwhile."""
        now = self.analysis
        if data_fingerprint(now) in map(data_fingerprint, (before, planned)):
            untouched = {key for key, value in now if value == getattr(before, key)}
            self.analysis = now.revised(**{key: getattr(planned, key) for key in untouched})

    def _fail_unsuitable_models(self) -> None:
        with suppress(InputError):  # the run reports data that make no study
            for model in self.unfitted():
                if error := attempted(partial(check_model, self.study(), model)):
                    self._cache.keep_fit(self.current, model, error)

    def results(self) -> OutcomeResults:
        """Of whatever is computed so far for the settings as they are."""
        analysis, cache = self.current, self._cache
        return _RESULTS.get(cache, cache.results_key(analysis), lambda: cache.results(analysis))

    @property
    def has_results(self) -> bool:
        """Whether there are `latest_results`."""
        return self.shows_earlier_results or bool(self.fitted() and not self.unfitted())

    @property
    def is_done(self) -> bool:
        """Whether the outcome in focus is fitted and ranked, whatever the others still need."""
        return self.has_results and not self._is_unranked()

    @property
    def shows_earlier_results(self) -> bool:
        """Whether the `latest_results` are out of date."""
        last = self._cache.last_results
        return last is not None and (
            bool(self.unfitted()) or (last.holdout is not None and self._is_unranked())
        )

    def latest_results(self) -> OutcomeResults:
        """Those to show. The last whole ones stand until a refit is done.

        Part of a refit would lead with whichever model happened to finish first.
        """
        results = self._latest_alone()
        if not may_be_linked(self.analysis):
            return results
        every = (attempted(view._latest_alone) for view in self._views().values())
        sound = [each for each in every if not isinstance(each, InputError)]
        return next(o for o in with_outcomes_linked(self.analysis, sound) if o.alone is results)

    def _latest_alone(self) -> OutcomeResults:
        if self.shows_earlier_results and (last := self._cache.last_results):
            changes = {key: getattr(self.analysis, key) for key in _PRESENTATION}
            logo = {
                k: f for k, f in files_of(self.analysis).items() if k == changes["publisher"].logo
            }
            dressed = partial(
                replace, last, analysis=with_files(last.analysis.model_copy(update=changes), logo)
            )
            return _OUT_OF_DATE.get(last, repr(changes), dressed)
        self._cache.last_results = results = self._whole_results()
        return results

    def _whole_results(self) -> OutcomeResults:
        if self.unfitted() or not self.fitted():
            self.study()
            errors = () if self.unfitted() else self._cache.errors(self.current).values()
            raise next(iter(errors), InputError("Its models have not been fitted."))
        return self.results()

    def _remember_results(self) -> None:
        for view in self._views().values():
            if view.fitted():
                attempted(view.latest_results)

    def published(self) -> dict[str, tuple[str, frozenset[str]]]:
        """By outcome: the published model, and those in it if it is the blend."""
        published = {}
        for outcome, view in self._views().items():
            results = attempted(view.latest_results)
            if not isinstance(results, InputError):
                is_blend = results.published.name == BLEND
                parts = results.holdout.blend if results.holdout and is_blend else ()
                published[outcome] = results.published.name, frozenset(parts)
        return published

    def chosen_to_publish(self, outcome: str) -> str | None:
        return of_outcome(self.analysis, outcome).publish

    @property
    def any_out_of_date(self) -> bool:
        """Whether `all_results` hold any that are."""
        return any(view.shows_earlier_results for view in self._views().values())

    def all_results(self) -> Results:
        """Every outcome's `latest_results`."""
        return self._of_all(DraftResults.latest_results)

    def _of_all(self, results_of: Callable[[Self], OutcomeResults]) -> Results:
        outcomes = {
            name: attempted(partial(results_of, view)) for name, view in self._views().items()
        }
        states = [
            str(each) if isinstance(each, InputError) else id(each) for each in outcomes.values()
        ]
        key = repr([self.analysis.model_dump_json(), states])
        return _TOGETHER.get(self._all, key, lambda: gathered(self.analysis, outcomes))

    def to_save(self) -> Results:
        """The results that are whole and current, or with none just the settings and data."""
        results = attempted(partial(self._of_all, DraftResults._whole_results))
        return Results(self.analysis, ()) if isinstance(results, InputError) else results

    def state(self) -> str:
        """Equal for two calls only when the same would be saved."""
        keys = [view._cache.results_key(view.current) for view in self._views().values()]
        return repr([self.analysis.model_dump_json(), keys])


def rough_size(drafts: Iterable[DraftResults]) -> int:
    """Bytes held: the files with their parsed forms, and the draws with their derivatives."""
    files: dict[int, int] = {}
    draws: dict[int, int] = {}
    for draft in drafts:
        files |= {id(file): file.size for file in files_of(draft.analysis).values()}
        draws |= {id(fit.areas): fit.draws_size for fit in draft._all.all_fits()}
    return sum(min(6 * size, size + 2**28) for size in files.values()) + 4 * sum(draws.values())
