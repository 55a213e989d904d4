"""The automatic analysis: what a file with no models runs, and what the dashboard's button does."""

from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError
from sae_core.evaluation.holdout import yardsticks
from sae_core.evaluation.recommend import (
    AutomaticSection,
    automatic_terms,
    merged,
    recommended_models,
)
from sae_core.models.method import RegressionSettings
from sae_core.models.registry import METHODS
from sae_core.regression.columns import Terms
from sae_core.study.study import Study


def starting_terms(analysis: Analysis, study: Study, chosen: Terms | None) -> Terms:
    """The covariates for a new model: as chosen, else the last model's, else automatic ones."""
    regressions = (model for model in analysis.models if isinstance(model, RegressionSettings))
    used = [Terms(model.covariates, model.log) for model in regressions if model.covariates]
    names = analysis.outcome_names
    try:
        terms = chosen or (used[-1] if used else automatic_terms(study, analysis.automatic, names))
    except InputError:
        # The section names columns of other data, which the user has since replaced.
        terms = automatic_terms(study, AutomaticSection(), names)
    return terms.only(list(study.covariates_by_domain))


def with_automatic_models(analysis: Analysis, study: Study, terms: Terms | None = None) -> Analysis:
    """The analysis with the recommended models named in it, to be ranked and blended.

    `terms` are the user's own choice of covariates, in place of the automatic one.
    """
    found = recommended_models(
        study, terms or automatic_terms(study, analysis.automatic, analysis.outcome_names)
    )
    if not found:
        reasons = [
            f"{each.label}: {each.unavailable(study)}"
            for each in METHODS.values()
            if each.unavailable(study)
        ]
        raise InputError("No method suits these data.", hint=" ".join(reasons))
    models = [each.settings for each in found]
    modelled = sum(isinstance(each, RegressionSettings) for each in models) - len(
        yardsticks(models)
    )
    benchmark = analysis.benchmark
    if benchmark and benchmark.target is None and "method" not in benchmark.model_fields_set:
        # The survey's total is mostly its largest areas' luck, which a ratio would pass to all.
        benchmark = benchmark.model_copy(update={"method": "variance-share"})
    return analysis.revised(
        benchmark=benchmark,
        models=merged(analysis.models, models),
        compare=analysis.compare or {"stack": modelled > 1, "prefer_models": True},
    )
