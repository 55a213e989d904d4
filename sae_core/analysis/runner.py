"""Running an analysis. The dashboard, the command line and Python all come through here."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

from sae_core.analysis import spill
from sae_core.analysis.analysis_file import read_analysis
from sae_core.analysis.automatic import with_automatic_models, with_built_in_adults
from sae_core.analysis.causes import with_outcomes_linked
from sae_core.analysis.fallback import with_fallbacks
from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.outcomes import check_outcomes, of_outcome, with_outcomes_listed, with_plan
from sae_core.analysis.project.archive import is_project, read_saved
from sae_core.analysis.project.packing import with_rounded_draws
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, check_summaries
from sae_core.analysis.settings import Analysis, logo_of
from sae_core.errors import InputError, attempted
from sae_core.estimation.steps import fit_model
from sae_core.evaluation.folds import Refits, refit_models
from sae_core.evaluation.holdout import compare_models
from sae_core.evaluation.recommend import is_large
from sae_core.models.checks.common import common_checks
from sae_core.models.fit import Failure, Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model
from sae_core.reading.indicators import in_words
from sae_core.reading.source import read_file
from sae_core.runtime.caching import forget
from sae_core.runtime.parallel import ONE_THREAD_EACH, core_count
from sae_core.runtime.progress import Progress
from sae_core.runtime.workers import Task, run_tasks, with_helpers
from sae_core.study.study import Study


def open_file(path: Path) -> tuple[Analysis, Results | None]:
    """An analysis file, or a project's analysis and saved results."""
    source = read_file(path)
    return read_saved(source) if is_project(source) else (read_analysis(path), None)


def study_of(analysis: Analysis) -> Study:
    """Of its first outcome."""
    return RunCache().study(of_outcome(with_outcomes_listed(analysis)))


def planned(analysis: Analysis, cache: RunCache) -> Analysis:
    """One outcome's analysis as it will be run: with the automatic models, if it names none."""
    return analysis if analysis.models else with_automatic_models(analysis, cache.study(analysis))


def all_planned(
    analysis: Analysis, cache: RunCache, progress: Progress, only: str | None = None
) -> Analysis:
    """With every outcome's models named. One that has none will fail when it is run."""
    analysis = with_outcomes_listed(analysis)
    check_outcomes(analysis)
    names = [outcome.name for outcome in analysis.outcomes] or [""]
    each = [of_outcome(analysis, name) for name in names]
    if any(not one.models and one.automatic.demographics for one in each):
        analysis = with_built_in_adults(analysis)
    for done, name in enumerate(names if only is None else [only]):
        progress.update(done / len(names), "Reading the data")
        with suppress(InputError):
            outcome, kept = of_outcome(analysis, name), cache.of_outcome(analysis, name)
            kept.study(outcome)
            if not outcome.models:
                analysis = with_plan(analysis, name, planned(outcome, kept))
    return analysis


def run_analysis(analysis: Analysis, progress: Progress, cache: RunCache | None = None) -> Results:
    """Fit and compare the models, apart from what the `cache` already holds.

    A mistake in any of an outcome's models is raised before any is fitted. A model that then fails
    is reported in the results, unless all do; and so is an outcome, unless all fail.
    """
    cache = cache or RunCache()
    logo_of(analysis)  # a bad one is refused before the wait
    with ONE_THREAD_EACH:
        analysis = all_planned(analysis, cache, progress.part(0, 0.05))
        outcomes = _run_outcomes(analysis, cache, progress.part(0.05, 1))
        while (simpler := with_fallbacks(analysis, cache)) is not analysis:
            analysis, outcomes = simpler, _run_outcomes(simpler, cache, progress.part(1, 1))
        return gathered(analysis, outcomes)


def run_ahead(analysis: Analysis, name: str, cache: RunCache, progress: Progress) -> None:
    """Fit and rank one planned outcome on all the cores. A mistake is left for the whole run."""
    with ONE_THREAD_EACH, suppress(InputError):
        run_tasks(_OutcomeRun(analysis, name, cache, progress, is_alone=True).tasks)


def _run_outcomes(
    analysis: Analysis, cache: RunCache, progress: Progress
) -> dict[str, OutcomeResults | InputError]:
    names = [outcome.name for outcome in analysis.outcomes] or [""]
    has_several = len(names) > 1
    bars = progress.side_by_side([*map(in_words, names)] if has_several else [""])
    runs = {
        name: attempted(partial(_OutcomeRun, analysis, name, cache, bar))
        for name, bar in zip(names, bars, strict=True)
    }
    sound = {name: run for name, run in runs.items() if not isinstance(run, InputError)}
    # One outcome is usually done before a helper could start.
    is_long = has_several or any(run.is_slow for run in sound.values())
    with with_helpers(__name__) if is_long else nullcontext():
        run_tasks([task for run in sound.values() for task in run.tasks])
    errors = {name: run for name, run in runs.items() if isinstance(run, InputError)}
    return {name: errors.get(name) or attempted(sound[name].results) for name in names}


def gathered(analysis: Analysis, outcomes: dict[str, OutcomeResults | InputError]) -> Results:
    done = tuple(each for each in outcomes.values() if not isinstance(each, InputError))
    errors = {name: each for name, each in outcomes.items() if isinstance(each, InputError)}
    if not done:
        raise _together(list({str(error): error for error in errors.values()}.values()))
    done = with_outcomes_linked(analysis, done)
    failures = tuple(Failure(name, str(error)) for name, error in errors.items())
    return Results(analysis if len(outcomes) > 1 else done[0].analysis, done, failures)


class _OutcomeRun:
    """The tasks that one outcome still needs: a fit of each model, and the hold-out's refits."""

    def __init__(
        self,
        analysis: Analysis,
        name: str,
        cache: RunCache,
        progress: Progress,
        is_alone: bool = False,
    ) -> None:
        self._cache = cache = cache.of_outcome(analysis, name)
        outcome_count = len(analysis.outcomes)
        self._analysis = analysis = planned(of_outcome(analysis, name), cache)
        study, missing = cache.study(analysis), _checked(analysis, cache)
        self._is_large = outcome_count * len(study.domains) > spill.ROWS_IN_MEMORY
        self.is_slow = is_large(study) and bool(missing)
        self._refits: Refits | InputError | None = None
        self._lock, self.tasks = Lock(), list[Task]()
        compare = analysis.compare if missing or cache.holdout(analysis) is None else None
        halves = progress.side_by_side([""] * (bool(missing) + bool(compare)))
        missing.sort(key=lambda model: model.is_quick)
        bars = halves[0].side_by_side([model.name for model in missing]) if missing else []
        for model, bar in zip(missing, bars, strict=True):
            fitting = partial(_checked_fit, model=model, seed=analysis.seed)
            self._add(fitting, bar, partial(cache.keep_fit, analysis, model))
        if compare:
            models = [each for each in analysis.models if each.name not in cache.errors(analysis)]
            # With an outcome for every core, more threads would only wait for Python's lock.
            threads = None if is_alone else max(core_count() // max(outcome_count, 1), 1)
            refitting = partial(
                refit_models,
                models=models,
                count=compare.folds,
                seed=analysis.seed,
                threads=threads,
            )
            self._add(refitting, halves[-1], partial(setattr, self, "_refits"))
        elif outcome_count < 2:
            # Tasks are taken from both ends. So the slow models, which come first, start first.
            self.tasks = self.tasks[::2] + self.tasks[1::2][::-1]
        self._unfinished = len(self.tasks)

    def _add(self, work: Callable[..., Any], bar: Progress, keep: Callable[[Any], None]) -> None:
        def keep_and_finish(result: object) -> None:
            with self._lock:
                keep(result)
                self._unfinished -= 1
                if not self._unfinished:
                    self._finish()

        study = self._cache.study(self._analysis)
        self.tasks.append(
            Task(partial(_attempt, work, study, self._is_large), bar, keep_and_finish)
        )

    def _finish(self) -> None:
        analysis, cache, refits = self._analysis, self._cache, self._refits
        study, fits = cache.study(analysis), cache.fitted(analysis)
        models = [each for each in analysis.models if each.name in {fit.name for fit in fits}]
        if isinstance(refits, InputError):
            cache.keep_holdout(analysis, refits)
        elif refits and analysis.compare and fits:
            arguments = study, models, fits, refits, analysis.compare, analysis.seed
            cache.keep_holdout(analysis, attempted(partial(compare_models, *arguments)))
        if self._is_large:
            forget(study)
            for model, fit in zip(models, spill.spilled(fits), strict=True):
                cache.keep_fit(analysis, model, fit)

    def results(self) -> OutcomeResults:
        if not self._cache.fitted(self._analysis):
            raise _together(list(self._cache.errors(self._analysis).values()))
        return self._cache.results(self._analysis)


def _attempt(work: Callable[..., Any], study: Study, is_spilled: bool, progress: Progress) -> Any:
    """In a large analysis, the study's designs and other caches are freed afterwards."""
    result = attempted(partial(work, study, progress=progress))
    if is_spilled:
        forget(study)
    return result


def _checked_fit(study: Study, model: ModelSettings, seed: int, progress: Progress) -> Fit:
    """With the checks that apply to every method after its own."""
    progress.update(0, "Fitting")
    fit = fit_model(study, model, seed, progress)
    fit = replace(fit, checks=(*fit.checks, *common_checks(study, fit)))
    return with_rounded_draws(fit, bool(study.frame.periods))


def _checked(analysis: Analysis, cache: RunCache) -> list[ModelSettings]:
    """The models that are yet to be fitted, if they and the summaries have sound settings."""
    check_summaries(analysis, cache.study(analysis))
    models, errors = cache.unfitted(analysis), []
    for model in models:
        if error := attempted(partial(check_model, cache.study(analysis), model)):
            cache.keep_fit(analysis, model, error)
            errors.append(error)
    if errors:
        raise _together(errors)
    return models


def _together(errors: list[InputError]) -> InputError:
    first, *others = errors
    hint = " ".join(filter(None, [first.hint, *map(str, others)]))
    return InputError(first.problem, where=first.where, hint=hint) if others else first
