"""A reader who has all the outputs and the populations, and seeks the hidden counts.

It shares no code with the suppression. Its unknowns are the rows of the table of deaths.
"""

import io
import json

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from tests.events.support import AGES, STANDARD


def map_data(page):
    text = page.decode()
    return json.JSONDecoder().raw_decode(text[text.rindex('{"layers"') :])[0]


class Reader:
    def __init__(self, rows, small, regions, subtotals):
        """`regions` gives each county's region, by the name of the set."""
        self.rows, self.small, self.subtotals = rows, small, subtotals
        self.columns = {name: rows[name].to_numpy() for name in rows}
        self.columns |= {by: rows["county"].map(of).to_numpy() for by, of in regions.items()}
        self.known, self.blank = [], {}

    def chosen(self, **values):
        tests = (self.columns[k] == v for k, v in values.items() if k in self.columns and v == v)
        return np.logical_and.reduce([np.ones(len(self.rows), bool), *tests]) * 1.0

    def sees_count(self, cells, count):
        if count is None or count != count:
            self.blank[cells.tobytes()] = cells
        else:
            self.known.append((cells, count))

    def sees_rate(self, cells, rate, error=np.nan):
        """A direct, age-adjusted one."""
        people = pd.Series(cells * self.columns["population"]).groupby(self.columns["age"]).sum()
        weight = 1e5 * pd.Series(STANDARD / STANDARD.sum(), AGES) / people
        weights = cells * weight[self.columns["age"]].to_numpy()
        self.known += [(w, x) for w, x in ((weights, rate), (weights**2, error**2)) if x == x]

    def read(self, files):
        for name in (name for name in files if name.endswith(".csv")):
            table = pd.read_csv(io.BytesIO(files[name]()), dtype={"area": str, "place": str})
            for row in table.to_dict("records") if "events" in table or "group" in table else ():
                self._read_row(name, row)
        for name in (name for name in files if name.endswith(".html")):
            parts = map_data(files[name]())["parts"]
            for part in (each for each in parts.values() if each.get("events")):
                self._read_map(part, parts[part["geography"]])

    def _read_row(self, name, row):
        keys = {"county": row.get("area"), "sex": row.get("sex"), "cause": row.get("outcome")}
        keys |= {
            "year": row.get("period", row.get("year")),
            **self.subtotals.get(row.get("subtotal"), {}),
        }
        if name == "portal.csv" and row["level"] != "area":
            keys[row["level"]] = keys.pop("county")
        keys |= {row["by"]: row.get("region", row.get("group"))} if "by" in row else {}
        cells = self.chosen(**{key: value for key, value in keys.items() if value is not None})
        if name == "disparities.csv":
            if row["level"] == "overall":
                self.sees_rate(cells, row["estimate"], row["se"])
            return
        self.sees_count(cells, row["events"])
        if row.get("crude_rate", np.nan) >= 0:
            self.sees_count(cells, row["crude_rate"] * row["population"] / 1e5)
        if row.get("model") == "d":
            self.sees_rate(cells, row["estimate"], row["se"])
        if row.get("ratio", np.nan) > 0:
            # Expected counts in enough places give the overall count of every sex and age.
            whole = {key: keys[key] for key in ("cause", "year") if keys[key] is not None}
            self.blank[repr(whole)] = whole

    def _read_map(self, part, places):
        keys = {"year": part["period"] or np.nan, **self.subtotals.get(part["people"], {})}
        keys["cause"] = part["series"].split("'")[1] if "cause" in self.columns else np.nan
        for number, code in enumerate(places["codes"]):
            cells = self.chosen(**keys, **{places["regions"] or "county": code})
            self.sees_count(cells, part["events"][number])
            direct = part if part["model"] == "d" else part["direct"]
            if direct and direct["estimate"][number] is not None:
                self.sees_count(cells, cells @ self.columns["deaths"])  # to be generous

    def ranges(self):
        """Each hidden count, and the least and the most that it could be."""
        deaths, known = self.columns["deaths"], [*self.known]
        hidden = [cells for cells in self.blank.values() if not isinstance(cells, dict)]
        for whole in (each for each in self.blank.values() if isinstance(each, dict)):
            kinds = self.rows[self.rows.columns.intersection(["sex", "age"])].drop_duplicates()
            every = (self.chosen(**whole, **kind) for kind in kinds.to_dict("records"))
            known += [(cells, cells @ deaths) for cells in every]
        if "cause" in self.columns:
            signs = np.where(self.columns["cause"] == "All causes", 1, -1)
            cell = self.rows.groupby(
                [c for c in ("county", "year", "sex", "age") if c in self.rows]
            )
            known += [((cell.ngroup() == n).to_numpy() * signs, 0) for n in range(cell.ngroups)]
        known = {
            cells.tobytes(): (cells / abs(cells).max(), x / abs(cells).max()) for cells, x in known
        }
        sums, values = map(np.array, zip(*known.values(), strict=True))
        np.testing.assert_allclose(sums @ deaths, values, atol=1e-6)
        # It is told which of the hidden counts are small, and which were hidden for their sake.
        (low, high), limits = self.small, []
        for cells in hidden:
            is_small = low <= cells @ deaths <= high
            limits += [(cells, high), (-cells, -low)] if is_small else [(-cells, -high - 1)]
        above, most = map(np.array, zip(*limits, strict=True))
        ends = [
            [sign * linprog(sign * cells, above, most, sums, sums @ deaths).fun for sign in (1, -1)]
            for cells in hidden
        ]
        return pd.DataFrame(ends, columns=["least", "most"]).assign(count=np.array(hidden) @ deaths)
