// The viewer's scripts share one scope and export nothing, so tests load them as a page does.

import { readFileSync } from "node:fs";
import { runInThisContext } from "node:vm";

/** Their functions become globals. Paths are within assets/. */
export function load(...paths) {
  for (const path of paths) {
    const file = new URL(`../../assets/${path}.js`, import.meta.url);
    runInThisContext(readFileSync(file, "utf8"), { filename: file.pathname });
  }
}

/** An estimate set of three areas, whose estimates are lower than, like and higher than the overall one. */
export function setWith(changes = {}) {
  return {
    geography: {
      codes: ["1", "2", "3"],
      names: ["Ash", "Birch", "Cedar"],
      states: {},
      nouns: ["area", "areas"],
    },
    heading: "Obesity, 2020",
    outcome: "Obesity",
    people: "",
    period: 2020,
    unit: "percent",
    per: "",
    source: "survey",
    sizeName: "Sample size",
    events: null,
    estimate: [0.1, 0.2, 0.3],
    lower: [0.08, 0.18, 0.28],
    upper: [0.12, 0.22, 0.32],
    se: [0.01, 0.01, 0.01],
    shared: [0, 0, 0],
    n: [10, 20, 1200],
    note: [0, 0, 0],
    notes: [""],
    verdict: "-=+",
    worse: "higher",
    whole: { estimate: 0.2, lower: 0.19, upper: 0.21, words: "all areas", isUsable: true },
    ...changes,
  };
}
