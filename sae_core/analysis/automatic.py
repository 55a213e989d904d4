"""The automatic analysis: what a file with no models runs, and what the dashboard's button does."""

from dataclasses import replace
from typing import Any

from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError
from sae_core.evaluation.holdout import BLEND, yardsticks
from sae_core.evaluation.recommend import (
    AutomaticSection,
    automatic_terms,
    merged,
    recommended_models,
)
from sae_core.models.method import ModelSettings, RegressionSettings
from sae_core.models.registry import METHODS
from sae_core.reading.cells import header_key
from sae_core.regression.columns import Terms
from sae_core.study.study import Study


def _for_these_data(section: AutomaticSection, study: Study) -> AutomaticSection:
    """Without the columns of other data, which the user has since replaced."""
    known = set(map(header_key, study.covariates_by_domain))
    kept = {key: [n for n in names if header_key(n) in known] for key, names in section}
    return AutomaticSection.model_validate(kept)


def terms_in_use(analysis: Analysis, study: Study) -> Terms:
    """The covariates of the last model that has any, else the automatic ones."""
    regressions = [model for model in analysis.models if isinstance(model, RegressionSettings)]
    used = [Terms(model.covariates, model.log) for model in regressions if model.covariates]
    terms = (used[-1] if used else Terms()).only(list(study.covariates_by_domain))
    if used and not any(model.recommended for model in regressions):
        return terms
    section = _for_these_data(analysis.automatic, study)
    found = automatic_terms(study, section, analysis.outcome_names)
    return replace(found, log=terms.only(found.covariates).log)


def with_covariates(analysis: Analysis, study: Study, terms: Terms) -> Analysis:
    """With these in the automatic analysis, and in every model of the user's that has any."""
    usual = automatic_terms(study, AutomaticSection(), analysis.outcome_names).covariates
    automatic = {
        "include": [name for name in terms.covariates if name not in usual],
        "exclude": [name for name in usual if name not in terms.covariates],
    }
    regressions = [model for model in analysis.models if isinstance(model, RegressionSettings)]
    users = [model for model in regressions if model.covariates] or regressions
    models = [_taking(model, terms) if model in users else model for model in analysis.models]
    return analysis.revised(automatic=automatic, models=models)


def _taking(model: ModelSettings, terms: Terms) -> dict[str, Any]:
    values = dict(model)
    for key, field in type(model).model_fields.items():
        form: Any = field.json_schema_extra
        if form and form["choices"] == "chosen covariates":
            values[key] = [name for name in values[key] if name in terms.covariates]
    return values | {"covariates": terms.covariates, "log": terms.log}


def with_recommendations_renewed(analysis: Analysis, study: Study) -> Analysis:
    """Where it has recommended models, with those that suit the data and covariates now."""
    analysis = analysis.revised(automatic=_for_these_data(analysis.automatic, study))
    if not any(model.recommended for model in analysis.models):
        return analysis
    return with_automatic_models(analysis, study, terms_in_use(analysis, study))


def with_automatic_models(analysis: Analysis, study: Study, terms: Terms | None = None) -> Analysis:
    """The analysis with the recommended models named in it, to be ranked and blended.

    `terms` are the user's own choice of covariates, in place of the automatic one.
    """
    usual = automatic_terms(study, analysis.automatic, analysis.outcome_names)  # checks the names
    found = recommended_models(study, terms or usual)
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
    models = merged(analysis.models, models)
    return analysis.revised(
        benchmark=benchmark,
        models=models,
        publish=analysis.publish if _can_publish(analysis, models) else None,
        compare=analysis.compare or {"stack": modelled > 1, "prefer_models": True},
    )


def _can_publish(analysis: Analysis, models: list[ModelSettings]) -> bool:
    return not analysis.models or analysis.publish in (BLEND, *(model.name for model in models))
