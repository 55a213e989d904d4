"""The automatic analysis: what a file with no models runs, and what the dashboard's button does."""

from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError
from sae_core.evaluation.recommend import automatic_terms, merged, recommended_models
from sae_core.models.registry import METHODS
from sae_core.regression.design import Terms
from sae_core.study.study import Study


def with_automatic_models(analysis: Analysis, study: Study, terms: Terms | None = None) -> Analysis:
    """The analysis with the recommended models named in it, to be ranked and blended.

    `terms` are the user's own choice of covariates, in place of the automatic one.
    """
    found = recommended_models(study, terms or automatic_terms(study, analysis.automatic))
    if not found:
        reasons = [
            f"{each.label}: {each.unavailable(study)}"
            for each in METHODS.values()
            if each.unavailable(study)
        ]
        raise InputError("No method suits these data.", hint=" ".join(reasons))
    benchmark = analysis.benchmark
    if benchmark and benchmark.target is None and "method" not in benchmark.model_fields_set:
        # The survey's total is mostly its largest areas' luck, which a ratio would pass to all.
        benchmark = benchmark.model_copy(update={"method": "variance-share"})
    return analysis.revised(
        benchmark=benchmark,
        models=merged(analysis.models, [each.settings for each in found]),
        compare=analysis.compare or {"stack": len(found) > 2},
    )
