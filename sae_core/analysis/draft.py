"""An analysis that is being edited, with whatever has been computed for it so far.

Each result is kept under a fingerprint of all that it depends on. So an edit refits only what it
touches, and a result for other data or settings can never be shown as current.
"""

from dataclasses import replace
from typing import Any

from sae_core.analysis.results import Results
from sae_core.analysis.runner import checked_fit, checked_targets, score, study_of
from sae_core.analysis.settings import Analysis, data_fingerprint, files_of
from sae_core.errors import InputError
from sae_core.evaluation.holdout import Holdout
from sae_core.models.fit import Fit
from sae_core.models.method import ModelSettings
from sae_core.models.registry import fingerprint
from sae_core.progress import Progress
from sae_core.study.study import Study

_APPLIED_TO_FITS = {
    "subtotals": "the subtotals",
    "regions": "the regional totals",
    "benchmark": "benchmarking",
}


class Draft:
    def __init__(self, analysis: Analysis | None = None, saved: Results | None = None) -> None:
        self.analysis = analysis or Analysis()
        self._study: tuple[str, Study | InputError] | None = None
        self._fits: dict[str, tuple[str, Fit | InputError]] = {}
        self._holdout: tuple[str, Holdout] | None = None
        self._results: tuple[str, Results] | None = None
        self._saved_targets: tuple[str, Any] | None = None
        if saved is not None:
            self._study = (data_fingerprint(self.analysis), saved.study)
            models = {model.name: model for model in self.analysis.models}
            self._fits = {
                fit.name: (_fit_key(self.analysis, models[fit.name]), fit) for fit in saved.fitted
            }
            if saved.holdout is not None:
                self._holdout = (self._holdout_key(self.analysis), saved.holdout)
            self._saved_targets = (_targets_key(self.analysis), saved.targets)

    @property
    def has_data(self) -> bool:
        return bool(self.analysis.survey or self.analysis.direct)

    def study(self) -> Study:
        analysis = self.analysis
        key = data_fingerprint(analysis)
        if self._study is None or self._study[0] != key:
            try:
                self._study = (key, study_of(analysis))
            except InputError as error:
                self._study = (key, error)
        if isinstance(self._study[1], InputError):
            raise self._study[1].with_traceback(None)
        return self._study[1]

    def change_data(self, analysis: Analysis, check: bool = True) -> list[str]:
        """Adopt other data. With `check`, data that make no study raise, and nothing changes.

        Returns what had to be switched off because it no longer applies.
        """
        trial = Draft(analysis)
        if not trial.has_data:
            self.analysis = analysis
            return []
        try:
            study = trial.study()
        except InputError:
            if check:
                raise
            self.analysis, self._study = analysis, trial._study
            return []
        notices = []
        for key, label in _APPLIED_TO_FITS.items():
            off = {other: Analysis.model_fields[other].default for other in _APPLIED_TO_FITS}
            try:
                checked_targets(analysis.revised(**{**off, key: getattr(analysis, key)}), study)
            except InputError as error:
                analysis = analysis.revised(**{key: off[key]})
                notices.append(f"Switched off {label}. {error}")
        self.analysis, self._study = analysis, trial._study
        return notices

    def revise(self, **changes: Any) -> None:
        """Change settings other than the data's. A mistake raises, and nothing changes."""
        if "models" in changes:
            names = [model.name for model in changes["models"]]
            changes.setdefault(
                "publish", self.analysis.publish if self.analysis.publish in names else None
            )
        analysis = self.analysis.revised(**changes)
        if changes.keys() & _APPLIED_TO_FITS.keys():
            checked_targets(analysis, self.study())
        self.analysis = analysis
        if "models" in changes:
            by_key = {key: found for key, found in self._fits.values() if isinstance(found, Fit)}
            kept = {name: found for name, found in self._fits.items() if name in names}
            for model in analysis.models:
                if (key := _fit_key(analysis, model)) in by_key:
                    kept[model.name] = (key, replace(by_key[key], name=model.name))
            self._fits = kept

    def outcome(self, model: ModelSettings) -> Fit | InputError | None:
        """The model's fit, or why it failed, for the present data and settings."""
        key, found = self._fits.get(model.name, ("", None))
        return found if key == _fit_key(self.analysis, model) else None

    def is_out_of_date(self, model: ModelSettings) -> bool:
        return model.name in self._fits and self.outcome(model) is None

    def fitted(self) -> tuple[Fit, ...]:
        return tuple(
            found for model in self.analysis.models if isinstance(found := self.outcome(model), Fit)
        )

    def unfitted(self) -> list[ModelSettings]:
        return [model for model in self.analysis.models if self.outcome(model) is None]

    def _holdout_key(self, analysis: Analysis) -> str:
        fitted = {fit.name for fit in self.fitted()}
        return repr(
            [
                analysis.compare,
                [(m.name, _fit_key(analysis, m)) for m in analysis.models if m.name in fitted],
            ]
        )

    def holdout(self) -> Holdout | None:
        return (
            self._holdout[1]
            if self._holdout and self._holdout[0] == self._holdout_key(self.analysis)
            else None
        )

    def compute(self, progress: Progress, rank: bool = True) -> None:
        """Fit what is not fitted, and rank it if asked. One failure does not stop the rest."""
        progress.update(0, "Reading the data")
        analysis, study, missing = self.analysis, self.study(), self.unfitted()
        share = (0.4 if rank and analysis.compare else 1.0) * bool(missing)
        for done, model in enumerate(missing):
            part = progress.part(
                share * done / len(missing), share * (done + 1) / len(missing), f"{model.name}: "
            )
            found: Fit | InputError
            try:
                found = checked_fit(study, model, analysis.seed, part)
            except InputError as error:
                found = error
            self._fits = {**self._fits, model.name: (_fit_key(analysis, model), found)}
        analysis, study, fits = self.analysis, self.study(), self.fitted()
        if rank and analysis.compare and len(fits) > 1 and self.holdout() is None:
            key = self._holdout_key(analysis)
            holdout = score(analysis, study, fits, progress.part(share, 1))
            self._holdout = None if holdout is None else (key, holdout)

    def results(self) -> Results:
        analysis, holdout = self.analysis, self.holdout()
        key = repr(
            [
                analysis.model_dump_json(),
                self._holdout_key(analysis),
                holdout is None,
                data_fingerprint(analysis),
            ]
        )
        if self._results is None or self._results[0] != key:
            if self._saved_targets and self._saved_targets[0] == _targets_key(analysis):
                targets = self._saved_targets[1]
            else:
                targets = checked_targets(analysis, self.study())
            self._results = (key, Results(analysis, self.study(), self.fitted(), holdout, targets))
        return self._results[1]

    def rough_size(self) -> int:
        """Bytes held: the files with their parsed forms, and the draws with their derivatives."""
        fits = [found for _, found in self._fits.values() if isinstance(found, Fit)]
        files = sum(
            min(6 * file.size, file.size + 2**28) for file in files_of(self.analysis).values()
        )
        return files + 4 * sum((fit.domains or fit.areas).draws.nbytes for fit in fits)


def _fit_key(analysis: Analysis, model: ModelSettings) -> str:
    return f"{data_fingerprint(analysis)} {analysis.seed} {fingerprint(model)}"


def _targets_key(analysis: Analysis) -> str:
    return f"{data_fingerprint(analysis)} {analysis.benchmark!r}"
