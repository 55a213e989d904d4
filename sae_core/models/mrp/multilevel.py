"""A survey as cells for a mixed model, and the way back from its fit to areas."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.errors import InputError, as_text, counted, some
from sae_core.inference.effects.bym2 import Bym2
from sae_core.inference.effects.effect import Effect
from sae_core.inference.effects.independent import Independent
from sae_core.inference.engines import choice
from sae_core.inference.likelihoods.binomial import Binomial
from sae_core.inference.model import Model, Parameter
from sae_core.models import random_effects, time_effects
from sae_core.models.cells import Cells
from sae_core.models.mrp.settings import MrpSettings
from sae_core.models.time_effects import INTERACTION, PERIOD
from sae_core.population.raking import CellCounts, cell_of, cell_table
from sae_core.reading.demographics import GRADUATE
from sae_core.regression import county_priors
from sae_core.regression.columns import Column, Design
from sae_core.runtime.progress import Progress
from sae_core.study.study import Study
from sae_core.survey.design_effects import clustering_effects, scaled_weights

_WEAK_PRIOR = 2.5**-2
_AFFLUENCE = "Affluence, taken to act as education does"
_GRADUATES = f"education={GRADUATE}"


@dataclass(frozen=True)
class Specification:
    individual: tuple[str, ...]
    interactions: tuple[tuple[str, str], ...]
    settings: MrpSettings

    @property
    def fixed(self) -> bool:
        return self.settings.area_effects == "fixed"


class MultilevelModel:
    """Coefficients are those of the area design, then of the cells, then any fixed area effects."""

    def __init__(self, study: Study, specification: Specification, design: Design) -> None:
        self.study, self.specification, self.design = study, specification, design
        self.notes: list[str] = []
        rows, variables, source = self._complete_cases()
        self.size = len(rows)
        self.likelihood = (
            f"{study.family.likelihood_name}, respondents "
            f"{hashlib.sha256(rows.index.to_numpy().tobytes()).hexdigest()[:4]}"
        )
        self.units, self._unit = np.unique(source, return_inverse=True)
        self._unit_codes = np.array(
            [as_text(each) for each in study.sample.direct.index[self.units]]
        )
        self._outcome = rows["outcome"].to_numpy()
        assert study.sample.survey is not None
        self._clustering = np.maximum(clustering_effects(study.sample.survey, rows, self._unit), 1)
        self._weight = 1 / self._clustering[self._unit]
        if specification.settings.weighted:
            self._weight = scaled_weights(rows, study.sample.direct)
        self._variables = variables
        self._scale = 1.0 if study.family.has_variance_function else float(self._outcome.std())
        self._link_areas()
        self._effect_links: list[np.ndarray] = []
        """For each effect but the domains', each area's level of it."""
        cells = cell_table(
            {name: study.population.categories[name] for name in specification.individual}
        )
        places, self._cell = np.unique(
            self._unit * len(cells) + cell_of(variables), return_inverse=True
        )
        unit, cell = np.divmod(places, len(cells))
        columns = [design.observed[self.units][unit], self._cell_design(cells).to_numpy()[cell]]
        self.names = list(self._cell_design(cells).columns)
        self._context = self._contextual_design()
        columns[1] = columns[1] + (design.shares[self.units] @ self._context)[unit]
        if specification.fixed:
            columns.append(np.eye(len(self.units))[unit, 1:])
            self.names += [f"area={code}" for code in self._unit_codes[1:]]
        matrix, trials = np.hstack(columns), np.bincount(self._cell, self._weight)
        effects = () if specification.fixed else self._effects(unit, cells.iloc[cell])
        ridge, horseshoe = self._ridge(matrix, trials), design.horseshoe(self._scale)
        likelihood = study.family.likelihood(self._outcome, self._weight, self._cell)
        self.model = Model(likelihood, matrix, effects, ridge, horseshoe)

    @property
    def is_clustered(self) -> bool:
        return bool((self._clustering > 1).any())

    def _effects(self, unit: np.ndarray, cells: pd.DataFrame) -> tuple[Effect, ...]:
        """For cells in these survey areas. Areas outside them all have levels of their own."""
        study, settings = self.study, self.specification.settings
        priors, link = random_effects.Priors(self._scale), self._lasting
        shares, places = self.design.shares[self.units], random_effects.places_of(study, settings)
        area, count = shares.argmax(axis=1)[unit], link.max() + 1
        options = {"name": "area", "level": link[area], "levels": count, **priors.options()}
        effects: list[Effect] = [Independent(**options)]
        self._effect_links = [link]
        if settings.variance_by_size:
            mixing = shares @ sparse.eye_array(places.number, format="csr")[places.of_area]
            effects = random_effects.by_size(
                study, settings, priors, self.design, unit, mixing=mixing
            )
            of_places = random_effects.by_size(study, settings, priors, self.design, places.of_area)
            self._effect_links = [each.loading.argmax(axis=1) for each in of_places]
        elif settings.spatial:
            member = sparse.eye_array(count, format="csr")[link[: places.number]]
            touching = sparse.triu(member.T @ places.neighbors @ member, 1) > 0
            adjacency = sparse.csr_array(touching + touching.T, dtype=float)
            effects = [Bym2(adjacency=adjacency, **options)]
        every = np.arange(len(link))
        parts, of_areas = {PERIOD: (0 * link, 1), INTERACTION: (link, count)}, []
        if within := settings.within:
            region = random_effects.regions_of(study, settings)
            level = _positions(region, region[shares.argmax(axis=1)].unique())
            parts[within] = level, level.max() + 1
            of_areas.append(random_effects.region_effect(within, *parts[within], priors))
        of_areas += time_effects.trend_effects(study, settings, self._scale, every, parts)
        self._effect_links += [effect.level for effect in of_areas]
        effects += [replace(effect, level=effect.level[area]) for effect in of_areas]
        if settings.domain_effect:
            width = study.frame.domains_per_area
            level = (link[:, None] * width + np.arange(width)).ravel()
            effect = random_effects.domain_effect(
                study, settings, level, count * width, study.frame.area_of_domain, priors
            )
            self._domain_link = effect.level.reshape(-1, width)
            of_cells = self._domain_link[area, cell_of(cells[list(study.frame.groups)])]
            effects.append(replace(effect, level=of_cells))
        return tuple(effects)

    def _complete_cases(self) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        rows, variables, source = self.study.sample.respondents(*self.specification.individual)
        complete, covered = variables.notna().all(axis=1).to_numpy(), self.design.usable[source]
        if not complete.all():
            lacking = ", ".join(f"{name} {n:,}" for name, n in variables.isna().sum().items() if n)
            self.notes.append(
                f"Left out {counted((~complete).sum(), 'respondent')} with a missing value "
                f"({lacking})."
            )
        if not covered.all():
            codes = some(self.study.sample.direct.index[source[~covered]])
            self.notes.append(
                f"Left out {counted((~covered).sum(), 'respondent')} in survey areas with no "
                f"covariates or people: {codes}."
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
        """For each area, the position of its survey area; unsampled ones come last."""
        frame, table = self.study.frame, self.study.link.table
        # An area that no survey area reaches stands alone.
        codes = pd.Series("alone: " + frame.code_of_row, dtype=object)
        codes[table["target"].to_numpy()] = table.index.get_level_values("area")
        surveyed = self.study.sample.direct.index[self.units].get_level_values("area")
        period = self.study.period_of_direct[self.units]
        self._link = self._lasting = _positions(
            pd.MultiIndex.from_arrays([codes, frame.period_of_row]),
            pd.MultiIndex.from_arrays([surveyed, period]),
        )
        self.sampled = self._link < len(self.units)
        if time_effects.links_periods(self.study, self.specification.settings):
            self._lasting = _positions(pd.Index(codes), surveyed.unique())

    def respondents(self, groups: tuple[str, ...] = ()) -> np.ndarray:
        """Areas by combinations of the groups: how many there are in each one's survey area."""
        width = self.study.frame.domains_per_area if groups else 1
        place = self._unit * width + cell_of(self._variables[list(groups)])
        counts = np.bincount(place, minlength=(len(self.units) + 1) * width).reshape(-1, width)
        return counts[np.minimum(self._link, len(self.units))].astype(float)

    def _cell_design(self, cells: pd.DataFrame) -> pd.DataFrame:
        main = {
            name: pd.get_dummies(
                cells[name], prefix=name, prefix_sep="=", drop_first=True, dtype=float
            )
            for name in self.specification.individual
        }
        columns = {
            label: values for columns_of in main.values() for label, values in columns_of.items()
        }
        for first, second in self.specification.interactions:
            columns |= {
                f"{a}:{b}": main[first][a] * main[second][b]
                for a in main[first]
                for b in main[second]
            }
        return pd.DataFrame(columns, index=cells.index, dtype=float)

    def _contextual_design(self) -> np.ndarray:
        """Areas by the cells' columns: what an area adds to those of all its people."""
        context = np.zeros((self.study.frame.size, len(self.names)))
        if self.specification.settings.county_priors and _GRADUATES in self.names:
            affluence = county_priors.affluence(self.study.frame.code_of_row)
            context[:, self.names.index(_GRADUATES)] = county_priors.CONTEXTUAL_SHARE * affluence
        return context

    def _ridge(self, matrix: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """A weak prior on the categories' effects, if the data alone would send one to infinity."""
        variables, specification = self._variables, self.specification
        outcome = pd.Series(self._outcome, variables.index)
        sets = [[name] for name in specification.individual] + [
            list(pair) for pair in specification.interactions
        ]
        if specification.fixed:
            variables = variables.assign(**{"survey area": self._unit_codes[self._unit]})
            sets.append(["survey area"])
        uniform = [
            f"{' and '.join(names)} {', '.join(cell) if isinstance(cell, tuple) else cell}"
            for names in sets
            for cell, mean in outcome.groupby([variables[name] for name in names], observed=False)
            .mean()
            .items()
            if np.isnan(mean) or mean in self.study.family.bounds
        ]
        ridge, design = np.zeros(matrix.shape[1]), self.design
        matrix = np.delete(matrix, np.flatnonzero(design.shrunken | design.curved), axis=1)
        gram = matrix.T @ (matrix * trials[:, None])
        if uniform or np.linalg.matrix_rank(gram, tol=1e-9 * trials.sum()) < len(gram):
            ridge[1:] = _WEAK_PRIOR / self._scale**2
            cause = (
                f"have no events, only events or no respondents ({some(uniform)})"
                if uniform
                else "overlap completely"
            )
            self.notes.append(
                f"Some categories {cause}, so every coefficient was given a weak normal prior "
                f"(SD {2.5 * self._scale:.3g}) to keep it finite. Merging them is better."
            )
        return ridge

    def covariate_fitter(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For selection: the coefficients of the area design's columns in `mask`."""
        columns, kept = np.append(mask, np.ones(len(self.names), bool)), int(mask.sum())
        ridge = np.asarray(self.model.ridge)[columns]
        model = replace(self.model, design=self.model.design[:, columns], ridge=ridge)
        fit = choice.maximum(model, Progress(), roughly=True)
        return fit.coefficients[:kept], fit.covariance(conditional=True)[:kept, :kept]

    def simulated_events(self, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The cells' events, had their respondents answered with these chances."""
        expected = chance[self._cell]
        error = ((rng.random(self.size) < expected) - expected) * np.sqrt(self._clustering)[
            self._unit
        ]
        events = np.bincount(self._cell, self._weight * (expected + error))
        return np.clip(events, 0, np.bincount(self._cell, self._weight))

    def resampled(self, rng: np.random.Generator) -> Binomial:
        """The cells' counts, in a sample of the respondents drawn with replacement."""
        weight = self._weight * np.bincount(rng.integers(0, self.size, self.size), None, self.size)
        return Binomial(
            np.bincount(self._cell, weight * self._outcome), np.bincount(self._cell, weight)
        )

    def cells(
        self, people: CellCounts, coefficients: np.ndarray, effects: list[np.ndarray]
    ) -> Cells:
        """The population's cells, for columns of these values."""
        cell_design = self._cell_design(people.cells).to_numpy(np.float32)
        by_area, by_cell, fixed = np.split(
            coefficients.astype(np.float32),
            np.cumsum([len(self.design.columns), cell_design.shape[1]]),
        )
        area_part = self.design.matrix.astype(np.float32) @ by_area
        if self._context.any():
            area_part += self._context.astype(np.float32) @ by_cell
        if self.specification.fixed:
            zero = np.zeros_like(by_area[:1])
            area_part += np.vstack([zero, fixed, zero])[np.minimum(self._link, len(self.units))]
        for values, link in zip(effects, self._effect_links, strict=False):
            area_part += values.astype(np.float32)[link]
        cell_part, study = cell_design @ by_cell, self.study
        cells = Cells(
            people.cells, people.counts, cell_part, area_part, study.family.link == "logit"
        )
        if not self.specification.settings.domain_effect:
            return cells
        group = cell_of(people.cells[list(study.frame.groups)])
        return replace(
            cells, group=group, domain_part=effects[-1].astype(np.float32)[self._domain_link.T]
        )

    def parameters(self, coefficients: np.ndarray, covariance: np.ndarray) -> list[Parameter]:
        count = len(self.design.columns)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        first = {name: labels[0] for name, labels in self.study.population.categories.items()}
        first["area"] = self._unit_codes[0]

        def meaning(name: str) -> str:
            return (
                "interaction" if name.count("=") > 1 else f"against {first.get(name.split('=')[0])}"
            )

        return self.design.parameters(coefficients[:count], covariance[:count, :count]) + [
            Parameter(name, coefficients[count + i], errors[count + i], meaning(name))
            for i, name in enumerate(self.names)
        ]

    def area_regression(
        self, coefficients: np.ndarray, covariance: np.ndarray
    ) -> tuple[Design, np.ndarray, np.ndarray]:
        """The areas' design and its coefficients' moments, with any contextual effect."""
        design, count = self.design, len(self.design.columns)
        tied = np.flatnonzero(self._context.any(axis=0))
        added = [Column(_AFFLUENCE, _AFFLUENCE, "", np.empty(0))] * len(tied)
        matrix = np.hstack([design.matrix, self._context[:, tied]])
        kept = np.append(np.arange(count), count + tied)
        design = replace(design, columns=(*design.columns, *added), matrix=matrix)
        return design, coefficients[kept], covariance[np.ix_(kept, kept)]

    def area_effects(self, values: np.ndarray) -> pd.Series:
        mixing = self.model.effects[0].mixing
        level = self._lasting[self.design.shares[self.units].argmax(axis=1)]
        values = values[level] if mixing is None else mixing @ values
        effects = pd.Series(values, self.study.sample.direct.index[self.units])
        if time_effects.links_periods(self.study, self.specification.settings):
            codes = effects.index.get_level_values("area")
            first = np.full(len(codes), self.study.frame.periods[0])
            effects.index = pd.MultiIndex.from_arrays([codes, first], names=effects.index.names)
        return effects[~effects.index.duplicated()]

    def shifts(self, values: list[np.ndarray], variances: list[Parameter]) -> np.ndarray:
        """What the effects add to each area: from its own respondents, and from others."""
        effects = self.model.effects
        if not effects:
            return np.full((2, self.study.frame.size), np.nan)
        pairs = zip(effects, self._effect_links, strict=False)
        loadings = [sparse.eye_array(effect.levels, format="csr")[link] for effect, link in pairs]
        return random_effects.shifts(effects, values, variances, loadings)


def _positions(labels: pd.Index, seen: pd.Index) -> np.ndarray:
    """Each label's position among those seen, with the unseen ones numbered on from there."""
    return seen.append(labels.unique().difference(seen, sort=False)).get_indexer(labels)
