"""The periods of a study, and the codes that name an area in one of them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

Codes = TypeVar("Codes", pd.Series, pd.Index)


@dataclass(frozen=True)
class Timeline:
    """A study with one has a row of ``areas`` for each *place* in each period, period by period."""

    periods: tuple[int, ...]
    """Every one from the first to the last that was surveyed."""
    places: pd.Series
    """The areas' own names, by their own codes."""
    breaks: tuple[int, ...] = ()
    """The first periods after a change of method."""
    span: int = 1
    error_correlation: float = 0.0

    @property
    def era(self) -> np.ndarray:
        """For each period, how many breaks there have been."""
        return np.searchsorted(self.breaks, self.periods, "right")

    @property
    def correlation(self) -> np.ndarray | None:
        """Of one area's sampling errors, periods by periods; None if they are independent."""
        lag = np.abs(np.subtract.outer(self.periods, self.periods))
        if self.error_correlation:
            return self.error_correlation**lag
        return np.maximum(1 - lag / self.span, 0) if self.span > 1 else None

    def correlated_noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Standard normal, and correlated as the sampling errors of rows in the periods' order."""
        assert self.correlation is not None
        noise = rng.standard_normal(shape).reshape(len(self.periods), -1)
        return (np.linalg.cholesky(self.correlation) @ noise).reshape(shape)

    def position_of(self, codes: pd.Index) -> np.ndarray:
        """The position among the periods of each dated code's."""
        return codes.str.replace(r"(?s).*\((\d+)\)$", r"\1", regex=True).to_numpy(int) - min(
            self.periods
        )


def dated(codes: Codes, period: int | pd.Series) -> Codes:
    """An area's code in a period. Missing if either is."""
    text = str(period) if isinstance(period, int) else period.astype("Int64").astype("str")
    return codes + " (" + text + ")"


def undated(codes: Codes) -> Codes:
    return codes.str.replace(r" \(\d+\)$", "", regex=True)
