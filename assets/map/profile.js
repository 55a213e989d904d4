// One area against its own respondents, its neighbors, the whole, its past and its other outcomes.

const MOST_NEIGHBORS = 8;
const MOST_LISTED = 5;

/** @typedef {Layer & {estimateSet: EstimateSet, level: LevelSet}} EstimateLayer */

/**
 * The layers that a profile speaks of: those of a model, with each set of estimates once.
 * @param {Layer[]} layers
 */
function profiled(layers) {
  const all = /** @type {EstimateLayer[]} */ (layers.filter((layer) => layer.level));
  const modeled = all.filter((layer) => layer.isLead);
  const chosen = modeled.length ? modeled : all.slice(0, 1);
  return chosen.filter(
    (layer, i) => i === chosen.findIndex((each) => each.estimateSet === layer.estimateSet),
  );
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} area
 * @param {LevelSet[]} estimateSets
 * @param {boolean} withChange Not where a map of another change has already given its own.
 * @returns {Child[]}
 */
function overTime(estimateSet, area, estimateSets, withChange) {
  const series = estimateSets.filter((each) => each.series === estimateSet.series);
  if (series.length < 2) return [];
  const change = series.at(-1)?.change;
  const key = `The band is the 95% interval, gray dots are the ${estimateSet.source} alone, and the dashed line is the overall figure.`;
  return [
    element("h4", {}, "Its trend"),
    withChange && change && element("p", { className: "change" }, changeSentence(change, area)),
    trendChart(series, area, estimateSet),
    element("p", { className: "aside" }, `${key} ${estimateSet.smoothing}`),
  ];
}

/**
 * @param {string} code
 * @param {LevelSet[]} estimateSets
 * @param {boolean} isGroupShown
 * @returns {Child[]}
 */
function everyOutcome(code, estimateSets, isGroupShown) {
  const ofEveryone = estimateSets.filter(
    (estimateSet) => !estimateSet.people && areaIn(estimateSet.geography, code) >= 0,
  );
  const latest = new Map(ofEveryone.map((estimateSet) => [estimateSet.series, estimateSet]));
  if (latest.size < 2) return [];
  /** @param {string | null} text */
  const under = (text) => text && element("small", {}, text);
  const rows = [...latest.values()].map((estimateSet) => {
    const area = areaIn(estimateSet.geography, code);
    const values = valuesOf(estimateSet, area);
    const { change, unit } = estimateSet;
    const since = change && `Since ${change.since}, ${changeInWords(change, area)}`;
    return [
      [estimateSet.outcome, estimateSet.period].filter(Boolean).join(", "),
      element("span", {}, written(values.estimate, unit), under(interval(values, unit))),
      element("span", {}, againstWhole(estimateSet, area), under(since)),
    ];
  });
  return [
    element("h4", {}, isGroupShown ? "Every outcome here, for everyone" : "Every outcome here"),
    table(["Outcome", "Here", "Against overall"], rows),
  ];
}

/**
 * One bar for each outcome that has categories, in the period shown or else in its latest.
 * @param {string} code
 * @param {LevelSet[]} estimateSets
 * @param {LevelSet} shown
 * @returns {Child[]}
 */
function everyCategory(code, estimateSets, shown) {
  /** @type {Map<string, Map<string, LevelSet>>} */
  const wholes = new Map();
  for (const each of estimateSets) {
    if (!each.category || each.people || areaIn(each.geography, code) < 0) continue;
    const [whole, name] = each.category;
    const parts = wholes.get(whole) ?? new Map();
    if (parts.get(name)?.period !== shown.period) parts.set(name, each);
    wholes.set(whole, parts);
  }
  return [...wholes].flatMap(([whole, parts]) => {
    const sets = [...parts.values()];
    const shares = [...parts].map(([label, each]) => ({
      label,
      ...valuesOf(each, areaIn(each.geography, code)),
    }));
    const title = [whole, sets[0].period].filter(Boolean).join(", ");
    const isAlike = sets.every((each) => each.period === sets[0].period);
    const bar = isAlike && stackedBar(shares);
    return bar ? [element("h4", {}, title), bar] : [];
  });
}

/**
 * What stands beside the map until an area is chosen.
 * @param {EstimateSet} estimateSet
 * @param {(area: number) => void} choose
 */
function standingOut(estimateSet, choose) {
  const when = estimateSet.period ? ` in ${estimateSet.period}` : "";
  const titles = estimateSet.isChange
    ? ["rose", "fell"].map(
        (way) => `Clearly ${way} from ${estimateSet.since} to ${estimateSet.period}`,
      )
    : ["higher", "lower"].map((way) => `Clearly ${way} than overall${when}`);
  return ["+", "-"].flatMap((sign, side) => {
    const areas = [...estimateSet.estimate.keys()].filter(
      (area) => estimateSet.verdict[area] === sign,
    );
    if (!areas.length) return [];
    const way = sign === "+" ? -1 : 1;
    areas.sort((a, b) => way * (Number(estimateSet.estimate[a]) - Number(estimateSet.estimate[b])));
    const lines = areas.slice(0, MOST_LISTED).map((area) => {
      const name = element("span", {}, estimateSet.geography.names[area]);
      const line = button(
        () => choose(area),
        name,
        written(estimateSet.estimate[area], estimateSet.unit),
      );
      line.className = "pick";
      return line;
    });
    const count = areas.length > MOST_LISTED ? `: ${MOST_LISTED} of ${areas.length}` : "";
    return [element("h4", {}, titles[side] + count), ...lines];
  });
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} area
 * @param {number} second
 * @returns {Child[]}
 */
function besideOthers(estimateSet, area, second) {
  const { names, neighbors } = estimateSet.geography;
  /** @type {(each: number, kind: string) => IntervalRow} */
  const row = (each, kind) => ({
    label: shortened(names[each]),
    kind,
    ...valuesOf(estimateSet, each),
  });
  const near = (neighbors?.[area] ?? []).filter((each) => each !== second);
  const rows = [
    row(area, "chosen"),
    {
      label: `Its ${estimateSet.source} alone`,
      kind: "direct",
      ...valuesOf(estimateSet.direct, area),
    },
    ...(second < 0 ? [] : [row(second, "second")]),
    { label: "Overall", kind: "whole", ...estimateSet.whole },
    ...near.slice(0, MOST_NEIGHBORS).map((each) => row(each, "neighbor")),
  ];
  return [
    element("h4", {}, near.length ? "Beside its neighbors" : "Beside the overall figure"),
    intervalRows(rows, estimateSet.unit),
  ];
}

/**
 * `top` is what a screen reader announces. With two maps it has sentences for each, under the name
 * of its model, and the `rest` is of the first.
 * @param {Layer[]} layers
 * @param {number} area
 * @param {number} second
 * @param {LevelSet[]} everySet
 */
function profileOf(layers, area, second, everySet) {
  const described = profiled(layers);
  const { level: first, estimateSet: mapped } = described[0];
  const estimateSets = atSameLevel(everySet, first.geography);
  const sentences = described.flatMap(({ estimateSet, level }) => [
    layers.length > 1 && element("h4", { className: "model" }, `Model: ${level.model}`),
    estimateSet.isChange &&
      element("p", { className: "change" }, changeSentence(estimateSet, area)),
    element("p", { className: "sentence" }, quotable(level, area)),
    second >= 0 && element("p", { className: "comparison" }, comparison(level, area, second)),
  ]);
  const whose = `The charts below are of the first map, from the model ${first.model}.`;
  return {
    top: present([element("h3", {}, first.geography.names[area]), ...sentences]),
    rest: present([
      described.length > 1 && element("p", { className: "aside" }, whose),
      ...everyCategory(first.geography.codes[area], estimateSets, first),
      ...besideOthers(first, area, second),
      ...overTime(first, area, estimateSets, !mapped.isChange),
      ...everyOutcome(first.geography.codes[area], estimateSets, Boolean(first.people)),
    ]),
  };
}
