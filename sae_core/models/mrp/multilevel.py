"""A survey as cells for the logistic mixed model, and the way back from its fit to areas."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_core.errors import InputError, counted, some
from sae_core.inference.engines.glmm import Factors, Glmm, GlmmDraws, Point
from sae_core.models.individuals import respondents_of
from sae_core.population.raking import cell_of, cell_table
from sae_core.progress import Progress
from sae_core.regression.design import Design, Parameter
from sae_core.study.study import Study
from sae_core.survey.design_effects import scaled_weights

_MOST_FIXED_EFFECTS = 300
_WEAK_PRIOR = 2.5**-2


@dataclass(frozen=True)
class Specification:
    individual: tuple[str, ...]
    interactions: tuple[tuple[str, str], ...]
    fixed: bool
    within: str | None
    weighted: bool


class MultilevelModel:
    """Coefficients are those of the area design, then of the cells, then any fixed area effects."""

    def __init__(self, study: Study, specification: Specification, design: Design) -> None:
        self.study, self.specification, self.design = study, specification, design
        self.notes: list[str] = []
        rows, variables, source = self._complete_cases()
        self.size = len(rows)
        self.likelihood = (
            "Bernoulli, respondents "
            f"{hashlib.sha256(rows.index.to_numpy().tobytes()).hexdigest()[:4]}"
        )
        self.units, self._unit = np.unique(source, return_inverse=True)
        self._outcome = rows["outcome"].to_numpy()
        self._weight = (
            scaled_weights(rows, study.direct) if specification.weighted else np.ones(len(rows))
        )
        self._link_areas()
        cells = cell_table({name: study.categories[name] for name in specification.individual})
        places, self._cell = np.unique(
            self._unit * len(cells) + cell_of(variables), return_inverse=True
        )
        unit, cell = np.divmod(places, len(cells))
        columns = [design.observed[self.units][unit], self._cell_design(cells).to_numpy()[cell]]
        self.names = list(self._cell_design(cells).columns)
        if specification.fixed:
            columns.append(np.eye(len(self.units))[unit, 1:])
            self.names += [f"area={code}" for code in study.direct.index[self.units[1:]]]
        levels = [] if specification.fixed else [unit]
        if specification.within:
            levels.append(self._region_of_unit[unit])
        matrix = np.hstack(columns)
        events, trials = (
            np.bincount(self._cell, self._weight * self._outcome),
            np.bincount(self._cell, self._weight),
        )
        ridge = self._ridge(matrix, trials, variables)
        self.glmm = Glmm(matrix, events, trials, Factors(levels), ridge)

    def _complete_cases(self) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        rows, variables, source = respondents_of(self.study, self.specification.individual)
        complete, covered = variables.notna().all(axis=1).to_numpy(), self.design.usable[source]
        if not complete.all():
            lacking = ", ".join(f"{name} {n:,}" for name, n in variables.isna().sum().items() if n)
            self.notes.append(
                f"Left out {counted((~complete).sum(), 'respondent')} with a missing value "
                f"({lacking})."
            )
        if not covered.all():
            codes = some(rows["area"][~covered])
            self.notes.append(
                f"Left out {counted((~covered).sum(), 'respondent')} in areas with no covariates "
                f"or people: {codes}."
            )
        keep = complete & covered
        for name, values in variables[keep].items():
            if absent := [label for label, count in values.value_counts().items() if not count]:
                raise InputError(
                    f"The margins count people with {name} {some(absent)}, but no respondent is "
                    "among them.",
                    hint=(
                        "Merge it with another category using 'recode', or leave it out of the "
                        "margin with 'where'."
                    ),
                )
        if rows["outcome"][keep].nunique() < 2:
            raise InputError("Every respondent gave the same answer, so there is nothing to model.")
        return rows[keep], variables[keep], source[keep]

    def _link_areas(self) -> None:
        """For each area and factor, the position of its effect; unsampled effects come last."""
        study, specification = self.study, self.specification
        if specification.fixed and len(self.units) > _MOST_FIXED_EFFECTS:
            raise InputError(
                f"Fixed effects are limited to {_MOST_FIXED_EFFECTS} survey areas, and there are "
                f"{len(self.units):,}.",
                hint='Use area_effects = "random".',
            )
        codes = study.areas.index.to_series()
        if study.crosswalk is not None:
            source = study.crosswalk.set_index("target")["source"].reindex(codes.index)
            codes = source.fillna("alone: " + codes)
        self._links = [_positions(codes, study.direct.index[self.units])]
        self.sampled = self._links[0] < len(self.units)
        self.respondents = np.append(np.bincount(self._unit), 0.0)[
            np.minimum(self._links[0], len(self.units))
        ]
        if specification.within:
            region = study.regions(specification.within)
            largest = self.design.shares[self.units].argmax(axis=1)
            self._region_of_unit, seen = pd.factorize(region.iloc[largest])
            if len(seen) < 2:
                raise InputError(
                    f"All respondents have the same '{specification.within}'.",
                    hint="Leave out 'within'.",
                )
            self._links.append(_positions(region, pd.Index(seen)))

    def _cell_design(self, cells: pd.DataFrame) -> pd.DataFrame:
        main = {
            name: pd.get_dummies(
                cells[name], prefix=name, prefix_sep="=", drop_first=True, dtype=float
            )
            for name in self.specification.individual
        }
        columns = {label: values for found in main.values() for label, values in found.items()}
        for first, second in self.specification.interactions:
            columns |= {
                f"{a}:{b}": main[first][a] * main[second][b]
                for a in main[first]
                for b in main[second]
            }
        return pd.DataFrame(columns, index=cells.index, dtype=float)

    def _ridge(self, matrix: np.ndarray, trials: np.ndarray, variables: pd.DataFrame) -> np.ndarray:
        """A weak prior on the categories' effects, if the data alone would send one to infinity."""
        outcome, specification = pd.Series(self._outcome, variables.index), self.specification
        sets = [[name] for name in specification.individual] + [
            list(pair) for pair in specification.interactions
        ]
        if specification.fixed:
            variables = variables.assign(
                **{"survey area": self.study.direct.index[self.units][self._unit]}
            )
            sets.append(["survey area"])
        uniform = [
            f"{' and '.join(names)} {', '.join(np.atleast_1d(cell))}"
            for names in sets
            for cell, answers in outcome.groupby(
                [variables[name] for name in names], observed=False
            )
            .nunique()
            .items()
            if answers < 2
        ]
        gram = matrix.T @ (matrix * trials[:, None])
        ridge = np.zeros(matrix.shape[1])
        if uniform or np.linalg.matrix_rank(gram, tol=1e-9 * trials.sum()) < len(gram):
            ridge[1:] = _WEAK_PRIOR
            cause = (
                f"have no events, only events or no respondents ({some(uniform)})"
                if uniform
                else "overlap completely"
            )
            self.notes.append(
                f"Some categories {cause}, so every coefficient was given a weak normal prior "
                "(SD 2.5) to keep it finite. Merging such categories is better."
            )
        return ridge

    def covariate_fitter(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For selection: the coefficients of the area design's columns in `mask`."""
        columns, kept = np.append(mask, np.ones(len(self.names), bool)), int(mask.sum())
        glmm = replace(
            self.glmm,
            design=self.glmm.design[:, columns],
            ridge=np.asarray(self.glmm.ridge)[columns],
        )
        point = glmm.fit(tolerance=1e-3)
        return point.coefficients[:kept], glmm.conditional_covariance(point)[0][:kept, :kept]

    def bootstrap(
        self, fitted: Point, sds: np.ndarray, rng: np.random.Generator, progress: Progress
    ) -> GlmmDraws:
        """Refit to surveys simulated from the fit; each draw is the fit less one refit's error.

        Resampling respondents instead would leave out the error of shrinking an area's effect.
        So would a fitted variance near zero, so each survey takes its own column of `sds`.
        """
        # A rare category can have no events in a replicate; a faint prior keeps that fit finite.
        glmm = replace(self.glmm, ridge=np.maximum(self.glmm.ridge, 1e-3))
        fixed, draws = glmm.design @ fitted.coefficients, []
        replicates = sds.shape[1]
        for done, own in enumerate(sds.T):
            progress.update(done / replicates, f"Bootstrap refit {done + 1:,} of {replicates:,}")
            effects = own[glmm.factors.factor_of] * rng.standard_normal(glmm.factors.size)
            outcome = (
                rng.random(self.size) < expit(fixed + glmm.factors.expand(effects))[self._cell]
            )
            refit = glmm.with_events(np.bincount(self._cell, self._weight * outcome)).fit(
                fitted, tolerance=1e-2
            )
            draws.append(
                (
                    2 * fitted.coefficients - refit.coefficients,
                    own,
                    fitted.effects - refit.effects + effects,
                )
            )
        return GlmmDraws(*(np.array(values).T for values in zip(*draws, strict=True)))

    def logits(
        self, cells: pd.DataFrame, point: Point, draws: GlmmDraws, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cells' and the areas' parts of the logit: plug-in values first, then the draws."""
        coefficients = np.column_stack([point.coefficients, draws.coefficients]).astype(np.float32)
        cell_design = self._cell_design(cells).to_numpy(np.float32)
        own, by_cell, fixed = np.split(
            coefficients, np.cumsum([len(self.design.columns), cell_design.shape[1]])
        )
        area_logit = self.design.matrix.astype(np.float32) @ own
        if self.specification.fixed:
            zero = np.zeros_like(own[:1])
            area_logit += np.vstack([zero, fixed, zero])[
                np.minimum(self._links[0], len(self.units))
            ]
            return cell_design @ by_cell, area_logit
        effects = np.column_stack([point.effects, draws.effects])
        starts = self.glmm.factors.starts
        for factor, link in enumerate(self._links):
            seen = effects[starts[factor] : starts[factor + 1]]
            unseen = rng.standard_normal(
                (max(link.max() + 1 - len(seen), 0), effects.shape[1]), np.float32
            )
            unseen *= np.append(0.0, draws.sds[factor]).astype(np.float32)
            area_logit += np.vstack([seen.astype(np.float32), unseen])[link]
        return cell_design @ by_cell, area_logit

    def parameters(self, point: Point, covariance: np.ndarray) -> list[Parameter]:
        own = len(self.design.columns)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        first = {name: labels[0] for name, labels in self.study.categories.items()}
        first["area"] = self.study.direct.index[self.units[0]]

        def meaning(name: str) -> str:
            return (
                "interaction" if name.count("=") > 1 else f"against {first.get(name.split('=')[0])}"
            )

        return self.design.parameters(point.coefficients[:own], covariance[:own, :own]) + [
            (name, point.coefficients[own + i], errors[own + i], meaning(name))
            for i, name in enumerate(self.names)
        ]

    def effects(self, point: Point) -> pd.Series | None:
        if self.specification.fixed:
            return None
        return pd.Series(point.effects[: len(self.units)], self.study.direct.index[self.units])


def _positions(labels: pd.Series, seen: pd.Index) -> np.ndarray:
    """Each label's position among those seen, with the unseen ones numbered on from there."""
    return seen.append(pd.Index(labels.unique()).difference(seen, sort=False)).get_indexer(labels)
