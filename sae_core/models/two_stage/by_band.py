"""Coefficients that differ by band, or are common to all bands, as one stage's own vector."""

from dataclasses import dataclass

import numpy as np

from sae_core.inference.horseshoe import Horseshoe
from sae_core.inference.model import Parameter
from sae_core.regression.columns import Design


@dataclass(frozen=True)
class ByBand:
    design: Design
    separate: np.ndarray
    """Which of the design's columns have a coefficient for each band."""
    common: np.ndarray
    """Which have one for all bands. A column that is neither is not in this stage."""
    coding: np.ndarray
    """Rows that span the bands' own coefficients: the identity, or contrasts for shares."""

    def _expansion(self, band: int) -> np.ndarray:
        """The matrix from the stage's coefficients to this band's, of all the design's columns."""
        columns = np.eye(len(self.separate))
        by_band = np.kron(self.coding[:, band], columns[:, self.separate])
        return np.hstack([by_band, columns[:, self.common]])

    def matrix(self, rows: np.ndarray, band: int) -> np.ndarray:
        """The stage's design, for these rows of the plain one, which all lie in one band."""
        return rows @ self._expansion(band)

    def horseshoe(self) -> Horseshoe | None:
        """The design's prior, for the stage's own coefficients."""
        touched = sum(np.abs(self._expansion(band)) for band in range(self.coding.shape[1]))
        design = self.design
        sparse, dense = (
            np.flatnonzero(kind @ touched) for kind in (design.shrunken, design.curved)
        )
        return Horseshoe(sparse, dense) if len(sparse) + len(dense) else None

    def over_bands(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The moments of the design's coefficients, averaged over the bands."""
        expansion = np.mean([self._expansion(band) for band in range(self.coding.shape[1])], axis=0)
        return expansion @ mean, expansion @ covariance @ expansion.T

    def parameters(
        self, mean: np.ndarray, covariance: np.ndarray, labels: list[str], against_first: bool
    ) -> list[Parameter]:
        def reported(expansion: np.ndarray, suffix: str, kept: np.ndarray) -> list[Parameter]:
            moments = expansion @ mean, expansion @ covariance @ expansion.T
            parameters = self.design.parameters(*moments, suffix)
            return [parameters[column] for column in np.flatnonzero(kept & ~self.design.curved)]

        first = self._expansion(0)
        by_band = [
            parameter
            for band, label in list(enumerate(labels))[against_first:]
            for parameter in reported(
                self._expansion(band) - against_first * first, f"[{label}]", self.separate
            )
        ]
        if against_first:
            ending = f", on the log odds against {labels[0]}"
            by_band = [each._replace(meaning=each.meaning + ending) for each in by_band]
        common = reported(first, "", self.common)
        return by_band + [each._replace(meaning=f"{each.meaning}, in all bands") for each in common]
