// One area against its own respondents, its neighbours, the whole, its past and its other outcomes.

const MOST_NEIGHBOURS = 8;
const MOST_LISTED = 5;

/** @typedef {Layer & {sheet: Sheet, level: LevelSheet}} EstimateLayer */

/**
 * The layers that a profile speaks of: those of a model, with each set of estimates once.
 * @param {Layer[]} layers
 */
function profiled(layers) {
  const all = /** @type {EstimateLayer[]} */ (layers.filter((layer) => layer.level));
  const modelled = all.filter((layer) => layer.isLead);
  const chosen = modelled.length ? modelled : all.slice(0, 1);
  return chosen.filter((layer, i) => i === chosen.findIndex((each) => each.sheet === layer.sheet));
}

/**
 * @param {LevelSheet} sheet
 * @param {number} area
 * @param {LevelSheet[]} sheets
 * @param {boolean} withChange Not where a map of another change has already given its own.
 * @returns {Child[]}
 */
function overTime(sheet, area, sheets, withChange) {
  const series = sheets.filter((each) => each.series === sheet.series);
  if (series.length < 2) return [];
  const change = series.at(-1)?.change;
  const key =
    "The band is the 95% interval, grey dots are the survey alone, and the dashed line is the whole.";
  return [
    element("h4", {}, "Its trend"),
    withChange && change && element("p", { className: "change" }, changeSentence(change, area)),
    trendChart(series, area, sheet),
    element("p", { className: "aside" }, `${key} ${sheet.smoothing}`),
  ];
}

/**
 * @param {string} code
 * @param {LevelSheet[]} sheets
 * @param {boolean} isGroupShown
 * @returns {Child[]}
 */
function everyOutcome(code, sheets, isGroupShown) {
  const ofEveryone = sheets.filter((sheet) => !sheet.people && areaIn(sheet.ground, code) >= 0);
  const latest = new Map(ofEveryone.map((sheet) => [sheet.series, sheet]));
  if (latest.size < 2) return [];
  /** @param {string | null} text */
  const under = (text) => text && element("small", {}, text);
  const rows = [...latest.values()].map((sheet) => {
    const area = areaIn(sheet.ground, code);
    const values = valuesOf(sheet, area);
    const { change, unit } = sheet;
    const since = change && `Since ${change.since}, ${changeInWords(change, area)}`;
    return [
      [sheet.outcome, sheet.period].filter(Boolean).join(", "),
      element("span", {}, written(values.estimate, unit), under(interval(values, unit))),
      element("span", {}, againstWhole(sheet, area), under(since)),
    ];
  });
  return [
    element("h4", {}, isGroupShown ? "Every outcome here, for everyone" : "Every outcome here"),
    table(["Outcome", "Here", "Against the whole"], rows),
  ];
}

/**
 * What stands beside the map until an area is chosen.
 * @param {Sheet} sheet
 * @param {(area: number) => void} choose
 */
function standingOut(sheet, choose) {
  const when = sheet.period ? ` in ${sheet.period}` : "";
  const titles = sheet.isChange
    ? ["rose", "fell"].map((way) => `Clearly ${way} from ${sheet.since} to ${sheet.period}`)
    : ["higher", "lower"].map((way) => `Clearly ${way} than the whole${when}`);
  return ["+", "-"].flatMap((sign, side) => {
    const areas = [...sheet.estimate.keys()].filter((area) => sheet.verdict[area] === sign);
    if (!areas.length) return [];
    const way = sign === "+" ? -1 : 1;
    areas.sort((a, b) => way * (Number(sheet.estimate[a]) - Number(sheet.estimate[b])));
    const lines = areas.slice(0, MOST_LISTED).map((area) => {
      const name = element("span", {}, sheet.ground.names[area]);
      const line = button(() => choose(area), name, written(sheet.estimate[area], sheet.unit));
      line.className = "pick";
      return line;
    });
    const count = areas.length > MOST_LISTED ? `: ${MOST_LISTED} of ${areas.length}` : "";
    return [element("h4", {}, titles[side] + count), ...lines];
  });
}

/**
 * @param {LevelSheet} sheet
 * @param {number} area
 * @param {number} second
 * @returns {Child[]}
 */
function besideOthers(sheet, area, second) {
  const { names, neighbours } = sheet.ground;
  /** @type {(each: number, kind: string) => IntervalRow} */
  const row = (each, kind) => ({ label: shortened(names[each]), kind, ...valuesOf(sheet, each) });
  const near = (neighbours?.[area] ?? []).filter((each) => each !== second);
  const rows = [
    row(area, "chosen"),
    { label: "Its survey alone", kind: "direct", ...valuesOf(sheet.direct, area) },
    ...(second < 0 ? [] : [row(second, "second")]),
    { label: "The whole", kind: "whole", ...sheet.whole },
    ...near.slice(0, MOST_NEIGHBOURS).map((each) => row(each, "neighbour")),
  ];
  return [
    element("h4", {}, near.length ? "Beside the whole and its neighbours" : "Beside the whole"),
    intervalRows(rows, sheet.unit),
  ];
}

/**
 * `top` is what a screen reader announces. With two maps it has sentences for each, under the name
 * of its model, and the `rest` is of the first.
 * @param {Layer[]} layers
 * @param {number} area
 * @param {number} second
 * @param {LevelSheet[]} sheets
 */
function profileOf(layers, area, second, sheets) {
  const described = profiled(layers);
  const { level: first, sheet: mapped } = described[0];
  const sentences = described.flatMap(({ sheet, level }) => [
    layers.length > 1 && element("h4", { className: "model" }, `Model: ${level.model}`),
    sheet.isChange && element("p", { className: "change" }, changeSentence(sheet, area)),
    element("p", { className: "sentence" }, quotable(level, area)),
    second >= 0 && element("p", { className: "comparison" }, comparison(level, area, second)),
  ]);
  const whose = `The charts below are of the first map, from the model ${first.model}.`;
  return {
    top: present([element("h3", {}, first.ground.names[area]), ...sentences]),
    rest: present([
      described.length > 1 && element("p", { className: "aside" }, whose),
      ...besideOthers(first, area, second),
      ...overTime(first, area, sheets, !mapped.isChange),
      ...everyOutcome(first.ground.codes[area], sheets, Boolean(first.people)),
    ]),
  };
}
