"""The flags of reliable, for review and unreliable. Each family has its own rules for them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

RELIABLE, REVIEW, UNRELIABLE = "reliable", "review", "unreliable"
USABLE = (RELIABLE, REVIEW)
SUPPRESSED, NOT_ESTIMATED = "suppressed", "not estimated"

SHOWN_AS_UNRELIABLE = "shown as unreliable"
"""For a rule that marks an estimate unreliable, and does not have it suppressed."""

IMPRECISE_COMPLEMENT = "the complement is imprecise"
_PLAIN = {
    "the CV": "the relative standard error",
    IMPRECISE_COMPLEMENT: "the share without the outcome is imprecise",
}
OF_A_COVARIATE = "(?:(?<=no value of )|(?<=its category of ))"
"""A pattern for where the reason that a row is empty names a covariate."""
CITATION = "Parker and others (2017). NCHS standards for proportions. Vital Health Stat 2(175)."
Rule = tuple[np.ndarray, str, str]
"""Which rows fail it, their flag, and why."""
HIGH_CV = 0.3  # the relative standard error from which US agencies have long flagged estimates
_WIDEST = 0.30  # of an interval, in the NCHS standard


def wide_interval_rules(table: pd.DataFrame, direct: pd.DataFrame | None) -> list[Rule]:
    """The one rule of the NCHS's that also suits a difference, whose size may be near zero."""
    return [wide_interval((table["upper"] - table["lower"]).to_numpy())]


def wide_interval(width: np.ndarray) -> Rule:
    return width >= _WIDEST, UNRELIABLE, "the interval is at least 30 points wide"


def row_notes(flagged: pd.DataFrame) -> pd.Series:
    """Why each row is empty, or else why it is flagged; "" if it is neither."""
    return flagged["reason"].where(flagged["reason"] != "", flagged["reliability_reason"])


def followed_by(notes: pd.Series, more: str) -> pd.Series:
    return (notes + "; ").where(notes != "", "") + more


def flags_in_words(
    flags: pd.Series, notes: pd.Series | None = None, labels: Mapping[str, str] | None = None
) -> pd.Series:
    """As readers see them, with any notes. The tables for programs keep the flags as they are."""
    words = flags.replace({REVIEW: "use with caution"}).str.capitalize()
    if notes is None:
        return words
    return words + (": " + notes_in_words(notes, labels or {})).where(notes != "", "")


def notes_in_words(notes: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """`labels` are the covariates'."""

    def worded(note: str) -> str:
        for short, plain in _PLAIN.items():
            note = note.replace(short, plain)
        return re.sub(f"{OF_A_COVARIATE}[^;]+", lambda name: labels.get(name[0], name[0]), note)

    return notes.map({each: worded(each) for each in notes.dropna().unique()}).astype(notes.dtype)
