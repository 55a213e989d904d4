"""Running an analysis. The dashboard, the command line and Python all come through here."""

from functools import partial
from pathlib import Path

from sae_core.analysis import spill
from sae_core.analysis.analysis_file import read_analysis
from sae_core.analysis.automatic import with_automatic_models
from sae_core.analysis.fitting import Fitting, Found, share_for_fitting
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.outcomes import check_outcomes, of_outcome, with_outcomes_listed, with_plan
from sae_core.analysis.project.archive import is_project, read_saved
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, check_summaries
from sae_core.analysis.settings import Analysis
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.errors import InputError, attempted
from sae_core.models.fit import Failure, Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model
from sae_core.parallel import ONE_THREAD_EACH
from sae_core.progress import Progress
from sae_core.reading.source import read_file
from sae_core.study.study import Study
from sae_core.workers import Task, run_tasks, with_helpers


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


def all_planned(analysis: Analysis, cache: RunCache, progress: Progress) -> Analysis:
    """With every outcome's models named. One of several that has none will fail when it is run."""
    analysis = with_outcomes_listed(analysis)
    check_outcomes(analysis)
    names = [outcome.name for outcome in analysis.outcomes] or [""]
    for done, name in enumerate(names):
        progress.update(done / len(names), "Reading the data")
        try:
            own, kept = of_outcome(analysis, name), cache.of_outcome(analysis, name)
            kept.study(own)
            if not own.models:
                analysis = with_plan(analysis, name, planned(own, kept))
        except InputError:
            if len(names) == 1:
                raise
    return analysis


def run_analysis(analysis: Analysis, progress: Progress, cache: RunCache | None = None) -> Results:
    """Fit and compare the models, apart from what the `cache` already holds.

    A mistake in any of an outcome's models is raised before any is fitted. A model that then fails
    is reported in the results, unless all do; and so is an outcome, unless all fail.
    """
    cache = cache or RunCache()
    with ONE_THREAD_EACH:
        analysis = all_planned(analysis, cache, progress.part(0, 0.05))
        names = [outcome.name for outcome in analysis.outcomes]
        if len(names) < 2:
            return _run_one(of_outcome(analysis), cache, progress.part(0.05, 1))

        def prepared(name: str, bar: Progress) -> Task:
            own, kept = of_outcome(analysis, name), cache.of_outcome(analysis, name)
            is_large = len(names) * len(kept.study(own).domains) > spill.ROWS_IN_MEMORY
            return _task(planned(own, kept), kept, bar, is_large)

        def results(name: str) -> OneOutcome:
            return _results(of_outcome(analysis, name), cache.of_outcome(analysis, name))

        bars = zip(names, progress.part(0.05, 1).side_by_side(names), strict=True)
        tasks = {name: attempted(partial(prepared, name, bar)) for name, bar in bars}
        with with_helpers(Fitting.__module__):
            run_tasks([task for task in tasks.values() if isinstance(task, Task)])
        found = {
            name: attempted(partial(results, name)) if isinstance(task, Task) else task
            for name, task in tasks.items()
        }
        return gathered(analysis, found)


def _run_one(analysis: Analysis, cache: RunCache, progress: Progress) -> OneOutcome:
    """Each model is a task of its own, for any helpers to share. The ranking follows."""
    study, missing = cache.study(analysis), _checked(analysis, cache)

    def keep(model: ModelSettings, found: tuple[ModelSettings, Fit] | InputError) -> None:
        cache.keep_fit(analysis, model, found[1] if isinstance(found, tuple) else found)

    halfway = share_for_fitting(len(missing), analysis.compare is not None)
    bars = progress.part(0, halfway).side_by_side([""] * len(missing))
    tasks = [
        Task(Fitting(study, (model,), {}, None, analysis.seed), bar, partial(keep, model))
        for model, bar in zip(missing, bars, strict=True)
    ]
    run_tasks(tasks)
    run_tasks([_task(analysis, cache, progress.part(halfway, 1))])
    return _results(analysis, cache)


def gathered(analysis: Analysis, found: dict[str, OneOutcome | InputError]) -> SeveralOutcomes:
    done = {name: own for name, own in found.items() if isinstance(own, OneOutcome)}
    errors = {name: own for name, own in found.items() if isinstance(own, InputError)}
    if not done:
        raise _together(list({str(error): error for error in errors.values()}.values()))
    return SeveralOutcomes(analysis, done, tuple(Failure(n, str(e)) for n, e in errors.items()))


def _task(analysis: Analysis, cache: RunCache, progress: Progress, is_large: bool = False) -> Task:
    """What the cache lacks for one outcome, once its settings have been checked."""
    study, missing, failed = (
        cache.study(analysis),
        _checked(analysis, cache),
        cache.errors(analysis),
    )
    compare = analysis.compare if missing or cache.holdout(analysis) is None else None
    models = (
        [model for model in analysis.models if model.name not in failed] if compare else missing
    )
    fitted = {fit.name: fit for fit in cache.fitted(analysis)} if compare else {}

    def keep(found: Found) -> None:
        if isinstance(found, tuple):
            model, fit = found
            fit = spill.spilled(fit) if is_large and isinstance(fit, Fit) else fit
            cache.keep_fit(analysis, model, fit)
            return
        if isinstance(found, InputError):
            for model in cache.unfitted(analysis):
                cache.keep_fit(analysis, model, found)
        if compare:
            cache.keep_holdout(analysis, found)

    work = Fitting(study, tuple(models), fitted, compare, analysis.seed, forgets=is_large)
    return Task(work, progress, keep)


def _results(analysis: Analysis, cache: RunCache) -> OneOutcome:
    if not cache.fitted(analysis):
        raise _together(list(cache.errors(analysis).values()))
    return cache.results(analysis)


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
    return InputError(first.problem, where=first.where, hint=hint)
