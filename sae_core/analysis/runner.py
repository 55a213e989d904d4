"""Running an analysis. The dashboard, the command line and Python all come through here."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sae_core.analysis.analysis_file import read_analysis, read_file
from sae_core.analysis.project import is_project, read_project
from sae_core.analysis.results import Results
from sae_core.analysis.settings import Analysis, files_of
from sae_core.errors import InputError
from sae_core.evaluation.holdout import Holdout, compare_models
from sae_core.models.checks.common import common_checks
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import fit_model
from sae_core.progress import Progress
from sae_core.study.build import build_study
from sae_core.study.study import Study
from sae_core.summaries.benchmarking import benchmark_targets
from sae_core.summaries.subtotals import check_regions, check_subtotal


def open_file(path: Path) -> tuple[Analysis, Results | None]:
    """An analysis file, or a project's analysis and saved results."""
    source = read_file(path)
    if not is_project(source):
        return read_analysis(path), None
    saved = read_project(source)
    return saved.analysis, saved


def study_of(analysis: Analysis) -> Study:
    return build_study(analysis, files_of(analysis))


def checked_targets(analysis: Analysis, study: Study) -> pd.DataFrame | None:
    """Check what is to be done with the fits, before any is made. Returns benchmark targets."""
    for subtotal in analysis.subtotals:
        check_subtotal(study, subtotal)
    for regions in analysis.regions:
        check_regions(study, regions.by)
    return None if analysis.benchmark is None else benchmark_targets(study, analysis.benchmark)


def checked_fit(study: Study, settings: ModelSettings, seed: int, progress: Progress) -> Fit:
    """A model's fit, with the checks that apply to every method after its own."""
    progress.update(0, "Fitting")
    fit = fit_model(study, settings, seed, progress)
    return replace(fit, checks=(*fit.checks, *common_checks(study, fit)))


def score(
    analysis: Analysis, study: Study, fits: Sequence[Fit], progress: Progress
) -> Holdout | None:
    if analysis.compare is None:
        return None
    models = [model for model in analysis.models if model.name in {fit.name for fit in fits}]
    return compare_models(study, models, fits, analysis.compare, analysis.seed, progress)


def run_analysis(analysis: Analysis, progress: Progress, saved: Results | None = None) -> Results:
    """Fit and compare every model, apart from what a `saved` project of the analysis holds."""
    progress.update(0, "Reading the data")
    study = study_of(analysis) if saved is None else saved.study
    if not analysis.models:
        raise InputError("There is no model to fit.", hint="Add a [[models]] section.")
    targets = checked_targets(analysis, study) if saved is None else saved.targets
    fits = {} if saved is None else {fit.name: fit for fit in saved.fitted}
    missing = [model for model in analysis.models if model.name not in fits]
    fitting = progress.part(0.05, 0.5 if analysis.compare else 1)
    for done, model in enumerate(missing):
        part = fitting.part(done / len(missing), (done + 1) / len(missing), f"{model.name}: ")
        fits[model.name] = checked_fit(study, model, analysis.seed, part)
    fitted = tuple(fits[model.name] for model in analysis.models)
    holdout = saved.holdout if saved is not None and not missing else None
    holdout = holdout or score(analysis, study, fitted, progress.part(0.5, 1))
    return Results(analysis, study, fitted, holdout, targets)
