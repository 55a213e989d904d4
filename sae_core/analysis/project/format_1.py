"""Results that were saved in format 1, which did not hold their totals, blend or flags.

Those are made again here by that release's rules, so that the project opens as it was saved. Once
its models or benchmark are changed, today's rules apply.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.outcome_results import OutcomeResults
from sae_core.analysis.project.migrations import UNCHECKED
from sae_core.estimation import benchmarking
from sae_core.estimation.blocks import Block, Total
from sae_core.estimation.direct_totals import design_rows
from sae_core.estimation.release import Release, Rules
from sae_core.estimation.sections import ReliabilitySection
from sae_core.evaluation import blend
from sae_core.families.proportion import NO_DEGREES_OF_FREEDOM, width_rules
from sae_core.families.reliability import SUPPRESSED, Rule
from sae_core.models.checks import gate
from sae_core.models.estimates import Estimates
from sae_core.models.fit import Fit
from sae_core.section import Where
from sae_core.study.study import Study

_WARNING = (
    "Some fits were saved by an earlier release, and keep its totals and reliability flags, which "
    "were too lenient. Run the analysis again before publishing."
)


class _Release(Release):
    """Totals of direct estimates are plain averages. Only suppression goes by today's rules,
    and it hides no model's estimate for another's sake."""

    def _lenient_rules(self, table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
        family = self.study.family
        if not family.is_bounded:
            return family.reliability_rules(table, None)
        if direct is None:
            width = table["upper"] - table["lower"]
            return width_rules(table["estimate"].to_numpy(), width.to_numpy())
        rules = family.reliability_rules(table, direct)
        return [rule for rule in rules if rule[2] != NO_DEGREES_OF_FREEDOM]

    def flagged(self, fit: Fit | None, total: Total, rules: Rules | None = None) -> Estimates:
        if fit is None or self.suppress or self.standard.settings != ReliabilitySection():
            return super().flagged(fit, total, rules)
        return super().flagged(None, total, rules or self._lenient_rules)

    def protected(self, fit: Fit | None, block: Block | None) -> np.ndarray | bool:
        return (fit is None or fit.design_based) and super().protected(fit, block)

    def with_own_respondents(self, areas: Estimates) -> Estimates:
        return areas

    def _speaks_for_all(self, fit: Fit) -> bool:
        return False

    def _flags_that_bar(self, fit: Fit) -> list[str]:
        return [SUPPRESSED]

    def by_design(
        self,
        fit: Fit,
        added_up: Estimates,
        unit: np.ndarray,
        despite_gaps: bool,
        where: Where | None = None,
        age_adjust: str | None = None,
        is_overall: bool = False,
    ) -> Total:
        if not (fit.design_based and self.suppress):
            return Total(added_up)
        count = len(added_up.table)
        return Total(added_up, design_rows(self.study, unit, count, where or {}, age_adjust))


@dataclass(frozen=True)
class Format1Results(OutcomeResults):
    targets: pd.DataFrame | None = None
    """What its fits were benchmarked to."""

    @property
    def format_1(self) -> "Format1Results":
        """What is saved under that key."""
        return self

    @cached_property
    def ranked(self) -> tuple[Fit, ...]:
        if not (self.holdout and self.holdout.blend):
            return self.fitted
        mixture = blend.mixture(self.fitted, self.holdout)
        mixture = blend.completed(self.study, mixture, self.fitted, self.holdout)
        later_checks = (gate.CALIBRATION, gate.AGAINST_DIRECT, gate.NO_EVENTS)
        return *self.fitted, replace(mixture, checks=gate.as_cautions(mixture.checks, later_checks))

    def _benchmarked(self, study: Study, fit: Fit) -> Fit:
        if (section := self.analysis.benchmark) is None or self.targets is None:
            return super()._benchmarked(study, fit)
        everyone, seed = np.ones(study.frame.size), self.analysis.seed
        fit, values, _ = benchmarking.moved(
            study, fit, self.targets, section, {seed: 1.0}, everyone
        )
        return benchmarking.with_values(study, fit, values)

    def _release(self, study: Study) -> Release:
        return _Release(
            study, self.standard, self.analysis.reliability.suppress, self.analysis.seed
        )

    @property
    def warnings(self) -> list[str]:
        return [*super().warnings, _WARNING]

    def notes_on(self, fit: Fit) -> list[str]:
        return [note for note in super().notes_on(fit) if not note.endswith(UNCHECKED)]


def opened(format_1: dict[str, Any] | None = None, **fields: Any) -> OutcomeResults:
    """An outcome's saved results, as the class that suits them."""
    return OutcomeResults(**fields) if format_1 is None else Format1Results(**fields, **format_1)
