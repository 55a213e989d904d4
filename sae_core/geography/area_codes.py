"""A column of area codes as it arrives, made clean."""

import re
from dataclasses import dataclass, field

import pandas as pd

from sae_core.geography import counties
from sae_core.reading import cells
from sae_core.reading.table import Table

_FORMS = re.compile(r"\d{3}[0-9A-Z]{4}US(?P<geo_id>\w+)|(?P<float>\d+)[.,]0+")
_ZIP_PLUS_4 = re.compile(r"(\d{3,5})\s?[- ]?\s?\d{4}")
_STATE_AND_ZCTA = re.compile(r"[0-5]\d{6}|7[28]00\d{3}")
"""Seven digits could be a ZIP+4 without its zeros, but those begin with 6 to 9."""
_GISJOIN = re.compile(r"G(\d\d)0(?:(\d{3})0(\d{6,7})?)?")
_ROUNDED = r"\d([.,]\d{1,5})?[eE]\+?\d+"
_NEARLY_ALL = 0.9  # a few codes may begin with their state's by chance or mistake


@dataclass(frozen=True)
class Coded:
    """A column's area codes, with what else its table says of them."""

    codes: pd.Series
    written: pd.Series
    """Each row's value as the file has it."""
    labels: dict[str, str] = field(default_factory=dict)
    """The name that the file gives a code."""
    states: dict[str, str] = field(default_factory=dict)
    """For a number, its state's code and then its own in five digits, as a PUMA's is written."""
    notes: tuple[str, ...] = ()


def is_zip_column(name: str) -> bool:
    return bool(re.search("zip|zcta|postal", name, re.I))


def clean_code(code: str) -> str | None:
    """Drop what surrounds a code: a GEO_ID prefix, a decimal point, thousands separators."""
    if not any(map(str.isalnum, code)):
        return None
    if re.fullmatch(r"\d{1,3}([,\s]\d{3})+", code):
        return re.sub(r"\D", "", code)
    match = _FORMS.fullmatch(code)
    return match[match.lastgroup] if match and match.lastgroup else code


def zip_code(code: str) -> str:
    match = None if _STATE_AND_ZCTA.fullmatch(code) else _ZIP_PLUS_4.fullmatch(code)
    code = match[1] if match else code
    return code.zfill(5) if code.isdigit() else code


def from_gisjoin(code: str) -> str:
    """NHGIS's code of a state, county, tract or block group as the Census Bureau's."""
    match = _GISJOIN.fullmatch(code)
    return "".join(match.groups("")) if match else code


def area_codes(
    table: Table, column: str, state: str | None = None, *, zip_codes: bool = False
) -> Coded:
    """With US codes zero-padded, and codes that are labeled as no answer missing.

    With a `state` column, county names and three-digit county codes become five-digit codes.
    """
    raw, notes = _with_na(table, column)
    table.refuse(
        column,
        raw.str.fullmatch(_ROUNDED, na=False) & raw.str.contains("+", regex=False, na=False),
        "A spreadsheet has rounded these codes, and their digits are lost",
        "Format the column as text in the original file and save it again.",
    )
    codes = cells.by_value(raw.mask(table.no_answers(column)), clean_code)
    known = table.labels.get(table.column(column), {})
    label = cells.by_value(codes, lambda code: known.get(cells.key(code)))
    distinct = pd.Series(codes.dropna().unique(), dtype="str")
    states: dict[str, str] = {}
    if (zip_codes or is_zip_column(column)) and distinct.str.match(r"\d{3}").mean() > 0.5:
        codes = cells.by_value(codes, zip_code)
    elif state:
        codes, states, more = _within_states(table, codes, label, state)
        notes += more
    else:
        codes = _in_one_spelling(codes, distinct)
    named = pd.DataFrame({"code": codes, "label": label}).dropna().drop_duplicates("code")
    return Coded(codes, raw, dict(named.to_numpy()), states, tuple(notes))


def _with_na(table: Table, column: str) -> tuple[pd.Series, list[str]]:
    """Among other pairs of capitals, ``NA`` is a place, such as Napoli or Namibia."""
    raw = table.codes(column)
    rows = raw.index.intersection(table.written_na.get(table.column(column), []))
    others = pd.Series(raw.dropna().unique() if len(rows) else [], dtype="str")
    are_pairs = len(others) > 0 and others.str.fullmatch("[A-Z]{2}").all()
    if not are_pairs or others.isin(counties.states()["abbreviation"]).all():
        return raw, []
    note = f"in '{column}', NA was read as a code like the others, and not as a blank."
    return raw.mask(raw.index.isin(rows), "NA"), [note]


def _in_one_spelling(codes: pd.Series, distinct: pd.Series) -> pd.Series:
    digits = distinct[distinct.str.isdigit()]
    if len(digits) < len(distinct) / 2:
        commonest = {cells.key(code): code for code in reversed(codes.value_counts().index)}
        return cells.by_value(codes, lambda code: commonest[cells.key(code)])
    for width in (5, 11, 12):
        fitting = digits[digits.str.len().between(width - 1, width)].str.zfill(width)
        if len(fitting) > len(digits) / 2 and counties.are_counties(fitting.str[:5]):
            short = codes.str.isdigit() & (codes.str.len() == width - 1)
            return codes.mask(short, codes.str.zfill(width))
    longest = {cells.key(code): code for code in sorted(distinct, key=len)}
    return cells.by_value(codes, lambda code: longest[cells.key(code)])


def sole_meanings(candidates: dict[str, list[str]]) -> dict[str, str]:
    """Each name's one meaning. Beside ``Baltimore city``, plain ``Baltimore`` is the county."""
    claimed = {codes[0] for codes in candidates.values() if len(codes) == 1}
    left = {
        name: codes
        if len(codes) != 2 or codes[0][:2] != codes[1][:2]
        else list(set(codes) - claimed)
        for name, codes in candidates.items()
    }
    return {name: codes[0] for name, codes in left.items() if len(codes) == 1}


def _within_states(
    table: Table, codes: pd.Series, label: pd.Series, column: str
) -> tuple[pd.Series, dict[str, str], list[str]]:
    """Counties' own codes. Others are kept apart by their state, if any recurs in another."""
    given = table.codes(column).mask(table.no_answers(column))
    state = cells.by_value(given, counties.state_code)
    table.refuse(column, state.isna() & given.notna(), "These are not US states")
    keys = state + codes
    rows = pd.DataFrame({"key": keys, "state": state, "code": codes, "label": label})
    rows = rows.dropna(subset="key").drop_duplicates("key").set_index("key")
    names = rows["label"].fillna(rows["code"].mask(rows["code"].str.isdigit())).dropna()
    meanings = {
        key: counties.counties_named(name, key[:2])
        for key, name in zip(names.index, names, strict=True)
    }
    meant = pd.Series(sole_meanings(meanings), rows.index, "str")
    is_number, padded = rows["code"].str.isdigit(), rows["code"].str.zfill(5)
    full = padded.mask(
        rows["code"].str.len() <= counties.WITHIN_STATE_DIGITS,
        rows["state"] + rows["code"].str.zfill(3),
    )
    if (meant[is_number].dropna() != full[is_number & meant.notna()]).any():
        # The numbers are the survey's own, so one with no county's name has no known county.
        full, is_number = rows["label"].fillna(rows["code"]), is_number & False
        rows = rows.assign(code=full)
    meant = meant.fillna(full.where(is_number, rows["code"]))
    says_state, notes = meant.str.isdigit() & (meant.str[:2] == rows["state"]), []
    # Where nearly all numbers begin with their state, one that recurs is a slip and no new area.
    numbers_recur = is_number & (says_state[is_number].mean() < _NEARLY_ALL)
    names_recur = ~is_number & ~says_state
    if (
        meant[numbers_recur | names_recur].duplicated() & ~(rows["state"] + meant).duplicated()
    ).any():
        short = counties.states()["abbreviation"].reindex(rows["state"]).set_axis(rows.index)
        meant = meant.mask(numbers_recur, rows["state"] + padded)
        meant = meant.mask(names_recur, rows["code"] + ", " + short)
        notes.append(f"its area codes recur between states, so were joined with '{column}'.")
    states = dict(zip(meant[is_number], (rows["state"] + padded)[is_number], strict=True))
    return keys.map(meant).astype("str"), states, notes


def wholes(codes: pd.Series, usual_length: int | None = None) -> pd.Series:
    """Which rows, among US counties or smaller areas, are of a larger area or an unknown one.

    A table of several levels keeps that of `usual_length`, or else its finest.
    """
    distinct = pd.Series(codes.dropna().unique(), dtype="str")
    plain = distinct.map(from_gisjoin).astype("str")
    local = plain[plain.str.fullmatch(r"\d{5}(\d{6,7})?")]
    if len(local) < len(distinct) / 2 or not counties.are_counties(local.str[:5]):
        return pd.Series(False, codes.index)
    odd = plain.str.fullmatch(rf"{counties.NOT_A_COUNTY}|\d\d?|US|0100000US")
    lengths = sorted(set(local[~odd].str.len()))
    kept = usual_length if usual_length in lengths else lengths[-1]
    level = set(local[local.str.len() == kept])
    above = {code[:length] for code in level for length in lengths if length < kept}
    odd |= plain.isin(above) | ((plain.str.len() > kept) & plain.str[:kept].isin(level))
    return codes.isin(distinct[odd])
