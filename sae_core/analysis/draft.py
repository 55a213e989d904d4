"""Editing an analysis. Each change is checked, and keeps the fits that still serve."""

from contextlib import suppress
from typing import Any

from sae_core.analysis.automatic import (
    picks_in_words,
    terms_in_use,
    with_adults_following,
    with_automatic_models,
    with_automatic_terms,
    with_built_in_adults,
    with_covariates,
    with_recommendations_renewed,
)
from sae_core.analysis.draft_results import DraftResults
from sae_core.analysis.outcomes import (
    of_outcome,
    revised_for,
    with_own_choices,
    with_plan,
)
from sae_core.analysis.publisher import read_logo
from sae_core.analysis.run_cache import check_summaries
from sae_core.analysis.settings import Analysis, data_fingerprint, files_of, with_files
from sae_core.errors import InputError, attempted
from sae_core.evaluation.holdout import BLEND
from sae_core.models.method import ModelSettings
from sae_core.models.registry import check_model
from sae_core.reading.source import SourceFile, unique_name
from sae_core.regression.columns import Terms
from sae_core.study.study import Study

_APPLIED_TO_FITS = {
    "subtotals": "the subtotals",
    "regions": "the regions",
    "disparities": "the disparities",
    "benchmark": "benchmarking",
}


class Draft(DraftResults):
    def _check_studies(self) -> None:
        for name, view in self._views().items() if len(self.outcome_names) > 1 else ():
            if isinstance(error := attempted(view.study), InputError):
                error.where = ", ".join(filter(None, [name, error.where]))
                raise error

    def change_data(self, analysis: Analysis, check: bool = True) -> list[str]:
        """Adopt other data. With `check`, data that make no study raise, and nothing changes.

        Returns what that meant for the other settings.
        """
        self._remember_results()
        analysis, notices = with_adults_following(self.analysis, analysis)
        if self.analysis.earlier and _first_file(analysis) != _first_file(self.analysis):
            analysis = analysis.revised(earlier=None)
        trial = Draft(with_own_choices(self.analysis, analysis))
        try:
            trial._check_studies()
            study = trial.study() if trial.has_data else None
        except InputError:
            if check:
                raise
            study = None
        off = {key: Analysis.model_fields[key].default for key in _APPLIED_TO_FITS}
        for key, label in _APPLIED_TO_FITS.items():
            try:
                if study is not None:
                    current = trial.current
                    check_summaries(current.revised(**{**off, key: getattr(current, key)}), study)
            except InputError as error:
                trial.analysis = revised_for(trial.analysis, trial.outcome_name, **{key: off[key]})
                notices.append(f"Switched off {label}. {error}")
        if study is not None and data_fingerprint(analysis) != data_fingerprint(self.analysis):
            picks = trial.current.automatic
            if picks.covariates is not None and isinstance(before := attempted(self.study), Study):
                notices += picks_in_words(picks, before, study)
            trial._renew_recommendations()
        self._all.take_study(trial._all)
        self.analysis = trial.analysis
        return notices

    def revise(self, **changes: Any) -> None:
        """Change settings other than the data's. A mistake raises, and nothing changes."""
        analysis = revised_for(self.analysis, self.outcome_name, **changes)
        self._take(analysis, check=bool(changes.keys() & _APPLIED_TO_FITS.keys()))

    def _take(self, analysis: Analysis, check: bool) -> None:
        self._remember_results()
        if check:
            check_summaries(of_outcome(analysis, self.outcome_name), self.study())
        self.analysis = analysis

    def _renamed(self, file: SourceFile) -> SourceFile:
        """So that no other file has its name."""
        files = files_of(self.analysis)
        name = unique_name(
            file.name, lambda each: each in files and files[each].digest != file.digest
        )
        return SourceFile(name, file.content)

    def add_regions(self, section: dict[str, Any], file: SourceFile) -> None:
        """From a file. A mistake changes nothing."""
        before, file = self.analysis, self._renamed(file)
        analysis = before.revised(regions=[*before.regions, section | {"file": file.name}])
        self._take(with_files(analysis, {file.name: file}), check=True)

    def set_logo(self, file: SourceFile) -> None:
        """A file that is no picture changes nothing."""
        read_logo(file := self._renamed(file))
        analysis = self.analysis.revised(
            publisher=dict(self.analysis.publisher) | {"logo": file.name}
        )
        self._take(with_files(analysis, {file.name: file}), check=False)

    def set_worse(self, worse: str) -> None:
        """For the outcome in focus."""
        outcomes = [
            each.model_copy(update={"worse": worse}) if each.name == self.outcome_name else each
            for each in self.analysis.outcomes
        ]
        usual = self.analysis.revised(worse=None).which_is_worse or "higher"
        self.revise(
            **{"outcomes": outcomes} if outcomes else {"worse": None if worse == usual else worse}
        )

    def _staying_published(self) -> str | None:
        """The model that must stay published while the list of models is edited.

        Direct estimates that lead for want of any model are nobody's choice.
        """
        results = attempted(self.latest_results)
        if self.current.publish or isinstance(results, InputError):
            return self.current.publish
        return None if all(fit.design_based for fit in results.fits) else results.published.name

    def put_model(self, model: ModelSettings, in_place_of: str | None = None) -> None:
        """Add a model, or replace the one of that name. The published model stays so."""
        check_model(self.study(), model)
        before, published = self.current, self._staying_published()
        models = [model if each.name == in_place_of else each for each in before.models]
        if model not in models or in_place_of is None:
            models.append(model)
        if published and published == in_place_of:
            published = model.name
        self._set_models(models, published)
        self._cache.follow_renaming(before, self.current, in_place_of or model.name, model.name)

    def remove_model(self, name: str) -> None:
        models = [each for each in self.current.models if each.name != name]
        self._set_models(models, self._staying_published())
        self._cache.follow_names(self.current)

    def _set_models(self, models: list[ModelSettings], published: str | None) -> None:
        names = [model.name for model in models]
        self.revise(
            models=models, publish=published if published in (BLEND, *names) and names else None
        )

    def terms(self) -> Terms:
        return terms_in_use(self.current, self.study())

    def use_covariates(self, terms: Terms) -> None:
        self._remember_results()
        analysis = with_covariates(self.current, self.study(), terms)
        self._plan(with_recommendations_renewed(analysis, self.study()))

    def add_automatic_models(self) -> None:
        self._remember_results()
        if not self.current.models and self.current.automatic.demographics:
            self.analysis = with_built_in_adults(self.analysis)
        study, terms = self.study(), self.terms()
        analysis = with_automatic_terms(self.current, study, terms)
        self._plan(with_automatic_models(analysis, study, terms))

    def _plan(self, planned: Analysis) -> None:
        self.analysis = with_plan(self.analysis, self.outcome_name, planned)

    def _renew_recommendations(self) -> None:
        for view in self._views().values():
            view.analysis = self.analysis
            with suppress(InputError):  # fitting will raise it
                view._plan(with_recommendations_renewed(view.current, view.study()))
            self.analysis = view.analysis


def _first_file(analysis: Analysis) -> str:
    """Figures that were published earlier go with the survey that begins with it."""
    file = files_of(analysis).get(analysis.source.file) if analysis.source else None
    return file.digest if file else ""
