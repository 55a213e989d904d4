"""Running an analysis. The dashboard, the command line and Python all come through here."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sae_core.analysis import spill
from sae_core.analysis.analysis_file import read_analysis, read_file
from sae_core.analysis.automatic import with_automatic_models
from sae_core.analysis.one_outcome import OneOutcome
from sae_core.analysis.outcomes import check_outcomes, of_outcome, with_outcomes_listed, with_plan
from sae_core.analysis.project.archive import is_project, read_project
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, attempted, check_summaries
from sae_core.analysis.settings import Analysis
from sae_core.analysis.several_outcomes import SeveralOutcomes
from sae_core.caching import forget
from sae_core.errors import InputError
from sae_core.evaluation.holdout import compare_models
from sae_core.models.checks.common import common_checks
from sae_core.models.fit import Failure, Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model, fit_model
from sae_core.parallel import ONE_THREAD_EACH, in_threads
from sae_core.progress import Progress
from sae_core.study.study import Study


def open_file(path: Path) -> tuple[Analysis, Results | None]:
    """An analysis file, or a project's analysis and saved results."""
    source = read_file(path)
    if not is_project(source):
        return read_analysis(path), None
    saved = read_project(source)
    return saved.analysis, saved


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


def run_analysis(
    analysis: Analysis, progress: Progress, cache: RunCache | None = None, rank: bool = True
) -> Results:
    """Fit and compare the models, apart from what the `cache` already holds.

    A mistake in any of an outcome's models is raised before any is fitted. A model that then fails
    is reported in the results, unless all do; and so is an outcome, unless all fail.
    """
    cache = cache or RunCache()
    with ONE_THREAD_EACH:
        analysis = all_planned(analysis, cache, progress.part(0, 0.05))
        if len(analysis.outcomes) < 2:
            return _run(of_outcome(analysis), progress.part(0.05, 1), cache, rank)
        names = [outcome.name for outcome in analysis.outcomes]
        bars = dict(zip(names, progress.part(0.05, 1).side_by_side(names), strict=True))

        def run_one(name: str) -> OneOutcome:
            own, kept = of_outcome(analysis, name), cache.of_outcome(analysis, name)
            is_large = len(names) * len(kept.study(own).domains) > spill.ROWS_IN_MEMORY
            return _run(planned(own, kept), bars[name], kept, rank, is_large)

        found = in_threads(lambda name: attempted(partial(run_one, name)), names)
        return gathered(analysis, dict(zip(names, found, strict=True)))


def gathered(analysis: Analysis, found: dict[str, OneOutcome | InputError]) -> SeveralOutcomes:
    done = {name: own for name, own in found.items() if isinstance(own, OneOutcome)}
    errors = {name: own for name, own in found.items() if isinstance(own, InputError)}
    if not done:
        raise _together(list({str(error): error for error in errors.values()}.values()))
    return SeveralOutcomes(analysis, done, tuple(Failure(n, str(e)) for n, e in errors.items()))


def _run(
    analysis: Analysis, progress: Progress, cache: RunCache, rank: bool, is_large: bool = False
) -> OneOutcome:
    study = cache.study(analysis)
    check_summaries(analysis, study)
    missing, compare = cache.unfitted(analysis), analysis.compare if rank else None
    _check_models(analysis, missing, cache)
    halfway = 0.0 if not missing else 0.5 if compare else 1.0
    fitting = progress.part(0, halfway)
    for done, model in enumerate(missing):
        part = fitting.part(done / len(missing), (done + 1) / len(missing), f"{model.name}: ")
        fit = attempted(partial(_fit, study, model, analysis.seed, part))
        fit = spill.spilled(fit) if is_large and isinstance(fit, Fit) else fit
        cache.keep_fit(analysis, model, fit)
    if not (fits := cache.fitted(analysis)):
        raise _together(list(cache.errors(analysis).values()))
    if compare and cache.holdout(analysis) is None:
        models = [model for model in analysis.models if model.name in {fit.name for fit in fits}]
        arguments = (study, models, fits, compare, analysis.seed, progress.part(halfway, 1))
        cache.keep_holdout(analysis, attempted(partial(compare_models, *arguments)))
    if is_large:
        forget(study)
    return cache.results(analysis)


def _check_models(analysis: Analysis, models: list[ModelSettings], cache: RunCache) -> None:
    errors = []
    for model in models:
        if error := attempted(partial(check_model, cache.study(analysis), model)):
            cache.keep_fit(analysis, model, error)
            errors.append(error)
    if errors:
        raise _together(errors)


def _together(errors: list[InputError]) -> InputError:
    first, *others = errors
    hint = " ".join(filter(None, [first.hint, *map(str, others)]))
    return InputError(first.problem, where=first.where, hint=hint)


def _fit(study: Study, settings: ModelSettings, seed: int, progress: Progress) -> Fit:
    """A model's fit, with the checks that apply to every method after its own."""
    progress.update(0, "Fitting")
    fit = fit_model(study, settings, seed, progress)
    return replace(fit, checks=(*fit.checks, *common_checks(study, fit)))
