"""One level of a table of disparities as readers see it: a finding, a chart and a table."""

import pandas as pd

from sae_core.errors import in_a_list
from sae_core.estimation.disparities import BORROWED, borrowed_from
from sae_core.families.family import Family
from sae_core.families.reliability import USABLE, flags_in_words
from sae_core.publishing import theme
from sae_core.publishing.report.charts import Figure, interval_chart, with_layout, with_zero_line
from sae_core.study.regions import AREA, OVERALL

MOST_CHARTED = 10  # places; with several groups each, more would not fit a screen


def title(rows: pd.DataFrame, outcome: str = "") -> str:
    """Such as ``Smoking by race, age-adjusted``."""
    first = rows.iloc[0]
    kind = first.get("unit") or ("age-adjusted" if first["age_adjusted"] else "not age-adjusted")
    return f"{f'{outcome} by' if outcome else 'By'} {first['by']}, {kind}"


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["group"] != rows["reference"]) & rows["difference"].notna()]


def finding(overall: pd.DataFrame, family: Family) -> str:
    """Which groups clearly differ from the reference, in all the areas together."""
    reference = overall[overall["group"] == overall["reference"]].iloc[0]
    if reference["reliability"] not in USABLE:
        return f"The rate for {reference['group']} is too uncertain to set the others against."
    rows = _with_gaps(overall)
    rows = rows[rows["reliability"].isin(USABLE)]

    def listed(groups: pd.DataFrame) -> str:
        rates = theme.all_written(groups["estimate"], family.unit)
        return in_a_list(f"{g} ({rate})" for g, rate in zip(groups["group"], rates, strict=True))

    sides = {
        "higher": rows[rows["difference_lower"] > 0],
        "lower": rows[rows["difference_upper"] < 0],
    }
    clear = [f"clearly {side} for {listed(each)}" for side, each in sides.items() if len(each)]
    against = f"{reference['group']} ({theme.written(reference['estimate'], family.unit)})"
    words = f"Against {against}, the overall figure is {', and '.join(clear)}."
    if not clear:
        words = f"Overall, no group clearly differs from {against}."
    doubtful = overall.loc[~overall["reliability"].isin(USABLE), "group"]
    unjudged = f" The figures are too unreliable to judge for {in_a_list(doubtful)}."
    return words + (unjudged if len(doubtful) else "")


def trust(rows: pd.DataFrame, family: Family) -> str:
    """What a level's gaps rest on."""
    level, gaps = rows["level"].iloc[0], _with_gaps(rows)
    if level == OVERALL:
        return "A gap is clear if its 95% interval leaves out zero. It does not show a cause."
    noun, borrowed = "area" if level == AREA else "region", int(gaps["borrowed"].sum())
    if not borrowed:
        return f"These gaps rest mostly on each {noun}'s own data."
    some = "All these" if borrowed == len(gaps) else f"{borrowed:,} of these {len(gaps):,}"
    whole = borrowed_from(family)
    return (
        f"{some} gaps are mostly borrowed from {whole}, because the {noun}'s own data cannot "
        "tell. Their intervals allow for the gap being different there."
    )


def chart(rows: pd.DataFrame, family: Family) -> Figure | None:
    """Overall, each group's figure. By place, the gaps in the places with most people."""
    if rows["level"].iloc[0] == OVERALL:
        rows = rows[rows["estimate"].notna()].assign(label=rows["group"], series="")
        return interval_chart(rows, title(rows), family.in_percent) if len(rows) else None
    people = rows.groupby("place", sort=False)["population"].sum()
    gaps = _with_gaps(rows[rows["place"].isin(people.nlargest(MOST_CHARTED).index)])
    if gaps.empty:
        return None
    ends = family.multiplier * gaps[["difference", "difference_lower", "difference_upper"]]
    lines = ends.set_axis(["estimate", "lower", "upper"], axis=1)
    lines = lines.assign(label=gaps["name"], series=gaps["group"])
    axis = f"Gap from {gaps['reference'].iloc[0]}{', in percentage points' * family.in_percent}"
    return with_layout(with_zero_line(interval_chart(lines, axis, False)), showlegend=True)


def table(rows: pd.DataFrame, family: Family) -> pd.DataFrame:
    is_reference = rows["group"] == rows["reference"]
    has_gap = rows["difference"].notna() & ~is_reference
    why = rows["note"].str.replace(f"(; )?{BORROWED}.*", "", regex=True)

    def with_interval(column: str, lower: str, upper: str, unit: theme.Unit) -> pd.Series:
        values = theme.all_written(rows[column], unit)
        ends = theme.intervals(rows[lower], rows[upper], unit)
        pairs = zip(values, ends, strict=True)
        return pd.Series(
            [f"{value} ({both})" if both else value for value, both in pairs], rows.index
        )

    gap = with_interval(
        "difference", "difference_lower", "difference_upper", family.difference_unit
    )
    ratios = rows[["ratio", "ratio_lower", "ratio_upper"]].to_numpy(float)
    ratio = pd.Series(
        [
            "{:.2f} ({:.2f} to {:.2f})".format(*each) if each[0] == each[0] else "\u2013"
            for each in ratios
        ],
        rows.index,
    )
    shown = pd.DataFrame(
        {
            "Place": rows["name"],
            "Group": rows["group"],
            "Estimate (95% interval)": with_interval("estimate", "lower", "upper", family.unit),
            "Gap": gap.mask(is_reference, "Reference"),
            "Ratio": ratio.mask(is_reference, ""),
            "Gap is mostly": rows["borrowed"]
            .map({True: "borrowed", False: "local"})
            .where(has_gap, ""),
            "Reliability": flags_in_words(rows["reliability"], why),
        }
    )
    is_overall = rows["level"].iloc[0] == OVERALL
    return shown.drop(columns=["Place", "Gap is mostly"]) if is_overall else shown
