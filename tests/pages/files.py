"""Simulated surveys of Ohio's counties, as users bring them."""

import io

import numpy as np
import pandas as pd

from sae_core.geography import places

OHIO = places.county_table().query("state == 'OH'")


def ohio_survey(each=12, seed=0):
    """With the counties by name alone."""
    rng, names = np.random.default_rng(seed), OHIO["name"].str.removesuffix(" County")
    rate = np.tile(OHIO["poverty_percent"] / 60, each)
    return pd.DataFrame(
        {
            "county": np.tile(names, each),
            "smokes": 1 * (rng.random(len(rate)) < rate),
            "weight": rng.uniform(50, 150, len(rate)).round(1),
        }
    )


def as_csv(table):
    return table.to_csv(index=False).encode()


def misspelled_workbook():
    """The fuller sheet is 2022's, in which Cuyahoga is misspelled and one county is no place."""
    later = ohio_survey().replace("Cuyahoga", "Cuyahga")
    later.loc[0, "county"] = "Atlantis"
    with pd.ExcelWriter(stream := io.BytesIO(), engine="xlsxwriter") as book:
        ohio_survey(8, 1).to_excel(book, sheet_name="2021", index=False)
        later.to_excel(book, sheet_name="2022", index=False)
    return stream.getvalue()
