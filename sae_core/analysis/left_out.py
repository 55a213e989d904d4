"""Notes on the areas' columns that the automatic analysis did not take as covariates."""

from sae_core.analysis.settings import Analysis
from sae_core.models.method import RegressionSettings
from sae_core.regression import candidates
from sae_core.study.study import Study


def columns_left_out(analysis: Analysis, study: Study) -> list[str]:
    """Where models took the automatic analysis's candidates, the columns that none has."""
    models = [each for each in analysis.models if isinstance(each, RegressionSettings)]
    if not any(model.prepare_covariates or model.variance_by_size for model in models):
        return []
    used = {name for model in models for name in (*model.covariates, model.within)}
    reasons = candidates.left_out(study, analysis.outcome_names)
    automatic = analysis.automatic
    unpicked = () if automatic.covariates is None else study.frame.covariates_by_domain.columns
    reasons = dict.fromkeys(unpicked, "as asked") | reasons
    reasons |= dict.fromkeys(automatic.exclude, "as asked")
    notes = candidates.in_words({name: why for name, why in reasons.items() if name not in used})
    advice = "To use such a column, list it under 'include' in [automatic]."
    return [*notes, advice] if notes else []
