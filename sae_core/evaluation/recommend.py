"""Which models suit the data that are loaded, and whether those data are too thin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sae_core.errors import InputError, counted, some
from sae_core.models.method import ModelSettings, Recommendation, RegressionSettings
from sae_core.models.registry import METHODS, check_model, fingerprint
from sae_core.regression.design import Terms
from sae_core.regression.screening import suggested_covariates
from sae_core.section import Names, Section
from sae_core.study.small_populations import finite_sizes
from sae_core.study.smoothing import with_smoothed_variances
from sae_core.study.study import Study
from sae_core.study.weight_luck import weight_luck

_NOTABLE_LUCK = 0.1


class AutomaticSection(Section):
    include: Names = ()
    """Covariates that the automatic analysis must use."""
    exclude: Names = ()


def automatic_terms(study: Study, section: AutomaticSection) -> Terms:
    """The covariates that it is told to use, and those that a forward selection adds to them."""
    include, exclude = (
        Terms(names).resolved(study.covariates_by_domain).covariates
        for names in (section.include, section.exclude)
    )
    if both := set(include) & set(exclude):
        raise InputError(f"{some(both)} is in both 'include' and 'exclude'.", where="[automatic]")
    return Terms(suggested_covariates(with_smoothed_variances(study), include, exclude))


def _with_safeguards(study: Study, settings: ModelSettings) -> ModelSettings:
    """With the settings that are off for a model that a file names, wherever they would act."""
    wanted = {
        "smooth_variances": study.variance_given,
        "finite_population": (finite_sizes(study, True) != finite_sizes(study, False)).any(),
        "sizes_by_weight": weight_luck(study)[1].std() > _NOTABLE_LUCK,
    }
    own = type(settings).model_fields
    return settings.model_copy(update={k: True for k, acts in wanted.items() if acts and k in own})


def recommended_models(study: Study, terms: Terms) -> list[Recommendation]:
    """Only models that suit the study. If no model does, the first one's reason is raised."""
    found, refusals = [], []
    for method in METHODS.values():
        for each in [] if method.unavailable(study) else method.recommend(study, terms.covariates):
            settings = _with_safeguards(study, each.settings)
            if isinstance(settings, RegressionSettings):
                settings = settings.model_copy(update={"log": terms.only(settings.covariates).log})
            try:
                check_model(study, settings)
                found.append(replace(each, settings=settings))
            except InputError as error:
                refusals.append(error)
    modelled = [each for each in found if isinstance(each.settings, RegressionSettings)]
    if refusals and not modelled and terms.covariates:
        raise refusals[0]
    if any(not each.last_resort for each in modelled):
        return [each for each in found if not each.last_resort]
    return found


def starting_terms(
    study: Study, section: AutomaticSection, chosen: Terms | None, models: Sequence[ModelSettings]
) -> Terms:
    """The covariates for a new model: as chosen, else the last model's, else automatic ones."""
    used = [
        model.terms
        for model in models
        if isinstance(model, RegressionSettings) and model.covariates
    ]
    try:
        terms = chosen or (used[-1] if used else automatic_terms(study, section))
    except InputError:
        # The section names columns of other data, which the user has since replaced.
        terms = automatic_terms(study, AutomaticSection())
    return terms.only(list(study.covariates_by_domain))


def unused_name(name: str, models: Sequence[ModelSettings]) -> str:
    taken = {model.name for model in models}
    return next(
        each
        for each in (name, *(f"{name} {n}" for n in range(2, len(taken) + 2)))
        if each not in taken
    )


def new_model(
    study: Study, method: str, terms: Terms, models: Sequence[ModelSettings]
) -> ModelSettings:
    """Sensible settings to start a model of this method from."""
    chosen = METHODS[method]
    suited = [each.settings for each in chosen.recommend(study, terms.covariates)]
    given = (
        {"covariates": terms.covariates} if issubclass(chosen.settings, RegressionSettings) else {}
    )
    settings = suited[0] if suited else chosen.settings(name=chosen.label, **given)
    changes: dict[str, Any] = {"name": unused_name(settings.name, models)}
    if isinstance(settings, RegressionSettings):
        changes["log"] = terms.only(settings.covariates).log
    return _with_safeguards(study, settings).model_copy(update=changes)


def merged(models: Sequence[ModelSettings], added: Sequence[ModelSettings]) -> list[ModelSettings]:
    """The models, followed by those of `added` that are not already among them."""
    result = list(models)
    for model in added:
        if fingerprint(model) not in map(fingerprint, result):
            result.append(model.model_copy(update={"name": unused_name(model.name, result)}))
    return result


def thin_data_warnings(study: Study) -> list[str]:
    direct, warnings = study.direct, []
    if len(direct) < 10:
        warnings.append(
            f"The survey covers only {counted(len(direct), 'area')}, too few to learn much about "
            "how areas differ. Use at most one covariate, and expect wide intervals."
        )
    unsampled = (study.survey_area_shares.sum(axis=0) == 0).mean()
    if unsampled > 0.25:
        warnings.append(
            f"{unsampled:.0%} of the areas have no respondents, so their estimates will rest on "
            "the model alone."
        )
    if study.is_proportion:
        size = direct["smoothed_size"]
        events = min(size @ direct["estimate"], size @ (1 - direct["estimate"]))
        if events < 50:
            warnings.append(
                f"The rarer answer was given by only about {events:.0f} effective respondents, "
                "too few to map."
            )
        if size.median() < 5:
            warnings.append(
                f"A typical sampled area has only {size.median():.1f} effective respondents."
            )
    return warnings
