"""Running an analysis. The dashboard, the command line and Python all come through here."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sae_core.analysis.analysis_file import read_analysis, read_file
from sae_core.analysis.automatic import with_automatic_models
from sae_core.analysis.project.archive import is_project, read_project
from sae_core.analysis.results import Results
from sae_core.analysis.run_cache import RunCache, attempted, check_summaries
from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError
from sae_core.evaluation.holdout import compare_models
from sae_core.models.checks.common import common_checks
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model, fit_model
from sae_core.parallel import ONE_THREAD_EACH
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
    return RunCache().study(analysis)


def planned(analysis: Analysis, cache: RunCache) -> Analysis:
    """The analysis as it will be run: with the automatic models, if it names none."""
    return analysis if analysis.models else with_automatic_models(analysis, cache.study(analysis))


def run_analysis(
    analysis: Analysis, progress: Progress, cache: RunCache | None = None, rank: bool = True
) -> Results:
    """Fit and compare the models, apart from what the `cache` already holds.

    A mistake in any model's settings is raised before anything is fitted. A model that then fails
    is reported in the results, unless all do.
    """
    with ONE_THREAD_EACH:
        return _run(analysis, progress, cache or RunCache(), rank)


def _run(analysis: Analysis, progress: Progress, cache: RunCache, rank: bool) -> Results:
    progress.update(0, "Reading the data")
    study, analysis = cache.study(analysis), planned(analysis, cache)
    check_summaries(analysis, study)
    missing, compare = cache.unfitted(analysis), analysis.compare if rank else None
    _check_models(analysis, missing, cache)
    halfway = 0.05 if not missing else 0.5 if compare else 1.0
    fitting = progress.part(0.05, halfway)
    for done, model in enumerate(missing):
        part = fitting.part(done / len(missing), (done + 1) / len(missing), f"{model.name}: ")
        cache.keep_fit(analysis, model, attempted(partial(_fit, study, model, analysis.seed, part)))
    if not (fits := cache.fitted(analysis)):
        raise _together(list(cache.errors(analysis).values()))
    if compare and cache.holdout(analysis) is None:
        models = [model for model in analysis.models if model.name in {fit.name for fit in fits}]
        arguments = (study, models, fits, compare, analysis.seed, progress.part(halfway, 1))
        cache.keep_holdout(analysis, attempted(partial(compare_models, *arguments)))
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
