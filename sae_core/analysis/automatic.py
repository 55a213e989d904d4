"""The automatic analysis: what a file with no models runs, and what the dashboard's button does."""

from dataclasses import replace
from typing import Any

from sae_core.analysis.settings import Analysis
from sae_core.errors import InputError, some
from sae_core.evaluation.holdout import BLEND, models_without_trend
from sae_core.evaluation.recommend import (
    AutomaticSection,
    automatic_terms,
    is_large,
    merged,
    recommended_models,
)
from sae_core.models.method import ModelSettings, RegressionSettings
from sae_core.models.registry import METHODS
from sae_core.reading.cells import header_key
from sae_core.regression.columns import Terms
from sae_core.regression.other_measures import outside_measures
from sae_core.regression.shrunken_design import are_sizes_known
from sae_core.study.study import Study

_FEWER_FOLDS = 3  # where refits are slow: in a large study, or with the respondents outside


def _for_these_data(section: AutomaticSection, study: Study) -> AutomaticSection:
    """Without the columns of other data, which the user has since replaced."""
    known = set(map(header_key, study.frame.covariates_by_domain.columns))
    kept = {
        key: tuple(name for name in names if header_key(name) in known)
        for key, names in section
        if isinstance(names, tuple)
    }
    return section.model_copy(update=kept)


def _regressions(analysis: Analysis) -> list[RegressionSettings]:
    return [model for model in analysis.models if isinstance(model, RegressionSettings)]


def terms_in_use(analysis: Analysis, study: Study) -> Terms:
    """The automatic analysis's; but where all models are the user's own, the last one's."""
    regressions = _regressions(analysis)
    recommended = [model for model in regressions if model.recommended]
    used = [
        Terms(model.covariates, model.log, population_size=model.population_size)
        for model in recommended or regressions
        if model.covariates
    ]
    terms = (used[-1] if used else Terms()).only(list(study.frame.covariates_by_domain.columns))
    if used and not recommended:
        return terms
    section = _for_these_data(analysis.automatic, study)
    automatic = automatic_terms(study, section, analysis.outcome_names)
    return replace(automatic, log=automatic.log or terms.only(automatic.covariates).log)


def takes_population_size(analysis: Analysis, study: Study) -> bool:
    """Whether its models would add the areas' size to their covariates, unless told not to."""
    regressions = _regressions(analysis)
    prepares = any(model.prepare_covariates or model.recommended for model in regressions)
    return (prepares or not regressions) and are_sizes_known(study.population.by_area)


def with_automatic_terms(analysis: Analysis, study: Study, terms: Terms) -> Analysis:
    """With just these in the automatic analysis, whatever tables are added later."""
    section = _for_these_data(analysis.automatic, study)
    if terms == automatic_terms(study, section, analysis.outcome_names):
        return analysis
    usual = automatic_terms(study, AutomaticSection(), analysis.outcome_names).covariates
    picked = {
        "covariates": None if set(terms.covariates) == set(usual) else terms.covariates,
        "include": (),
        "exclude": (),
        "log": terms.log,
        "population_size": terms.population_size,
    }
    return analysis.revised(automatic=analysis.automatic.model_copy(update=picked))


def with_covariates(analysis: Analysis, study: Study, terms: Terms) -> Analysis:
    """With just these in the automatic analysis, and in every model of the user's that has any."""
    regressions = _regressions(analysis)
    users = [model for model in regressions if model.covariates] or regressions
    models = [_taking(model, terms) if model in users else model for model in analysis.models]
    return with_automatic_terms(analysis, study, terms).revised(models=models)


def _taking(model: ModelSettings, terms: Terms) -> dict[str, Any]:
    values = dict(model)
    for key, field in type(model).model_fields.items():
        form: Any = field.json_schema_extra
        if form and form["choices"] == "chosen covariates":
            values[key] = [name for name in values[key] if name in terms.covariates]
    if values["prepare_covariates"]:
        values["population_size"] = terms.population_size
    return values | {"covariates": terms.covariates, "log": terms.log}


def picks_in_words(section: AutomaticSection, before: Study, after: Study) -> list[str]:
    """What other data mean for covariates that the user has picked."""
    if section.covariates is None:
        return []
    old, new = before.frame.covariates_by_domain.columns, after.frame.covariates_by_domain.columns
    notices = []
    if lost := [before.frame.label(name) for name in section.covariates if name not in new]:
        notices.append(f"The covariates that you picked no longer include {some(lost)}.")
    if added := [after.frame.label(name) for name in new if name not in old]:
        notices.append(
            f"The covariates stay as you picked them. To use {some(added)} too, go to Covariates."
        )
    return notices


def with_recommendations_renewed(analysis: Analysis, study: Study) -> Analysis:
    """Where it has recommended models, with those that suit the data and covariates now."""
    analysis = analysis.revised(automatic=_for_these_data(analysis.automatic, study))
    if not any(model.recommended for model in analysis.models):
        return analysis
    return with_automatic_models(analysis, study, terms_in_use(analysis, study))


def with_built_in_adults(analysis: Analysis) -> Analysis:
    """As margins, where the automatic analysis takes them."""
    is_open = analysis.survey and analysis.has_built_in_counties and not analysis.margins
    if is_open and analysis.automatic.demographics:
        return analysis.revised(margins=[{"builtin": "counties"}])
    return analysis


def with_adults_following(before: Analysis, after: Analysis) -> tuple[Analysis, list[str]]:
    """The built-in adults go with the counties, and stay away once the user has removed them."""
    if before.built_in_margins and not after.margins:
        automatic = after.automatic.model_copy(update={"demographics": False})
        return after.revised(automatic=automatic), []
    suited, suits = (bool(each.survey and each.has_built_in_counties) for each in (before, after))
    if after.built_in_margins and suited and not suits:
        notice = "The built-in adults are no longer used. They go with respondents and US counties."
        return after.revised(margins=after.own_margins), [notice]
    return (with_built_in_adults(after) if suits and not suited else after), []


def with_automatic_models(analysis: Analysis, study: Study, terms: Terms | None = None) -> Analysis:
    """The analysis with the recommended models named in it, to be ranked and blended.

    `terms` are the user's own choice of covariates, in place of the automatic one.
    """
    usual = automatic_terms(study, analysis.automatic, analysis.outcome_names)  # checks the names
    terms = terms or usual
    terms = replace(terms, keep=outside_measures(study, terms.covariates, analysis.outcome_names))
    recommended = recommended_models(study, terms, analysis.automatic.learn_from_outside)
    if not recommended:
        reasons = [
            f"{each.label}: {each.unavailable(study)}"
            for each in METHODS.values()
            if each.unavailable(study)
        ]
        raise InputError("No method suits these data.", hint=" ".join(reasons))
    models = [each.settings for each in recommended]
    modeled = sum(isinstance(each, RegressionSettings) for each in models) - len(
        models_without_trend(models)
    )
    benchmark = analysis.benchmark
    if benchmark and benchmark.target is None and "method" not in benchmark.model_fields_set:
        # The survey's total is mostly its largest areas' luck, which a ratio would pass to all.
        benchmark = benchmark.model_copy(update={"method": "variance-share"})
    models = merged(analysis.models, models)
    compare: dict[str, Any] = {"stack": modeled > 1, "prefer_models": True}
    if is_large(study) or (study.wider and analysis.automatic.learn_from_outside):
        compare["folds"] = _FEWER_FOLDS
    return analysis.revised(
        benchmark=benchmark,
        models=models,
        publish=analysis.publish if _can_publish(analysis, models) else None,
        compare=analysis.compare or (compare if len(models) > 1 else None),
    )


def _can_publish(analysis: Analysis, models: list[ModelSettings]) -> bool:
    return not analysis.models or analysis.publish in (BLEND, *(model.name for model in models))
