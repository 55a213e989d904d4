// One area against its own respondents, its neighbours, the whole, its past and its other outcomes.

const MOST_NEIGHBOURS = 8, MOST_LISTED = 5;

function areaIn(ground, code) {
  ground.byCode ??= new Map(ground.codes.map((each, area) => [each, area]));
  return ground.byCode.get(code) ?? -1;
}

const valuesOf = (sheet, area) => ({ estimate: sheet.estimate[area], lower: sheet.lower[area], upper: sheet.upper[area] });
const directOf = (sheet, area) => (sheet.direct ? valuesOf(sheet.direct, area) : {});

function intervalRows(rows, unit) {
  rows = rows.filter((row) => row.estimate != null);
  const ends = rows.flatMap((row) => [row.lower ?? row.estimate, row.upper ?? row.estimate]);
  const low = Math.min(...ends), range = Math.max(...ends) - low || 1, at = (value) => `${(100 * (value - low)) / range}%`;
  const line = (row) => {
    const bar = element("i"), dot = element("b");
    Object.assign(bar.style, { left: at(row.lower ?? row.estimate), width: at((row.upper ?? 0) - (row.lower ?? 0) + low) });
    dot.style.left = at(row.estimate);
    const title = `95% interval ${interval(row.lower, row.upper, unit) || "unknown"}`;
    const picture = element("span", { className: "interval", role: "img", ariaLabel: title, title }, bar, dot);
    return element("li", { className: row.kind }, element("span", { title: row.label }, row.label), picture, element("span", {}, written(row.estimate, unit)));
  };
  return element("ul", { className: "intervals" }, ...rows.map(line));
}

function trendChart(sheets, area, shown) {
  const own = sheets.map((sheet) => ({ sheet, ...valuesOf(sheet, area), direct: directOf(sheet, area).estimate, whole: sheet.whole.estimate }));
  const values = own.flatMap((each) => [each.lower, each.upper, each.estimate, each.direct, each.whole]).filter((value) => value != null);
  if (!values.length) return null;
  const [low, high, first, last] = [Math.min(...values), Math.max(...values), sheets[0].period, sheets.at(-1).period];
  const x = (each) => 52 + (236 * (each.sheet.period - first)) / (last - first), y = (value) => 8 + (84 * (high - value)) / (high - low || 1);
  const said = own.map((each) => `${each.sheet.period}: ${withInterval(each.sheet, area)}`).join("; ");
  const chart = drawn("svg", { viewBox: "0 0 300 112", class: "trend", role: "img", "aria-label": said });
  const points = (run, key) => run.map((each) => `${x(each)},${y(each[key])}`).join(" ");
  // No line crosses a change of method, or a year with no value.
  const runs = (key) => own.reduce((found, each, i) => {
    if (each[key] == null) return found;
    if (!i || own[i - 1][key] == null || own[i - 1].sheet.era !== each.sheet.era) found.push([]);
    found.at(-1).push(each);
    return found;
  }, []);
  for (const run of runs("lower")) chart.append(drawn("polygon", { class: "band", points: `${points(run, "lower")} ${points([...run].reverse(), "upper")}` }));
  for (const key of ["whole", "estimate"]) for (const run of runs(key)) chart.append(drawn("polyline", { class: key, points: points(run, key) }));
  for (const each of own) {
    for (const key of ["direct", "estimate"].filter((name) => each[name] != null)) {
      const title = drawn("title", {}, `${each.sheet.period}: ${written(each[key], shown.unit)}`);
      chart.append(drawn("circle", { class: key, cx: x(each), cy: y(each[key]), r: key === "estimate" && each.sheet === shown ? 4 : 2.2 }, title));
    }
  }
  for (const value of [low, high]) chart.append(drawn("text", { x: 44, y: y(value) + 4, "text-anchor": "end" }, written(value, shown.unit)));
  for (const [each, anchor] of [[own[0], "start"], [own.at(-1), "end"]]) chart.append(drawn("text", { x: x(each), y: 109, "text-anchor": anchor }, each.sheet.period));
  return chart;
}

function overTime(sheet, area, sheets) {
  const series = sheets.filter((each) => each.series === sheet.series), change = series.at(-1)?.change;
  if (series.length < 2) return [];
  const ends = change && isUsable(change, area) ? `, 95% interval ${interval(change.lower[area], change.upper[area], change.unit)}` : "";
  const key = "The band is the 95% interval, grey dots are the survey alone, and the dashed line is the whole.";
  return [
    element("h4", {}, "Its trend"),
    change && element("p", {}, `From ${change.since} to ${change.period}: ${changeInWords(change, area)}${ends}.`),
    trendChart(series, area, sheet),
    element("p", { className: "aside" }, `${key} ${sheet.smoothing}`),
  ];
}

function everyOutcome(code, sheets) {
  const latest = new Map(sheets.filter((each) => !each.people && areaIn(each.ground, code) >= 0).map((each) => [each.outcome, each]));
  if (latest.size < 2) return [];
  const row = (sheet) => {
    const area = areaIn(sheet.ground, code), change = sheet.change && `Since ${sheet.change.since}, ${changeInWords(sheet.change, area)}`;
    const under = (text) => text && element("small", {}, text);
    return [
      [sheet.outcome, sheet.period].filter(Boolean).join(", "),
      element("span", {}, written(sheet.estimate[area], sheet.unit), under(interval(sheet.lower[area], sheet.upper[area], sheet.unit))),
      element("span", {}, againstWhole(sheet, area), under(change)),
    ];
  };
  return [element("h4", {}, "Every outcome here"), table(["Outcome", "Here", "Against the whole"], [...latest.values()].map(row))];
}

// What stands beside the map until an area is chosen.
function standingOut(sheet, choose) {
  const clear = (sign) => [...sheet.estimate.keys()].filter((area) => sheet.verdict[area] === sign);
  return [["+", "Clearly higher", -1], ["-", "Clearly lower", 1]].flatMap(([sign, words, way]) => {
    const areas = clear(sign).sort((a, b) => way * (sheet.estimate[a] - sheet.estimate[b]));
    const line = (area) => element("button", { type: "button", className: "pick", onclick: () => choose(area) },
      element("span", {}, sheet.ground.names[area]), written(sheet.estimate[area], sheet.unit));
    const title = `${words} than the whole${sheet.period ? ` in ${sheet.period}` : ""}${areas.length > MOST_LISTED ? `: ${MOST_LISTED} of ${areas.length}` : ""}`;
    return areas.length ? [element("h4", {}, title), ...areas.slice(0, MOST_LISTED).map(line)] : [];
  });
}

function profileOf(sheet, area, second, sheets) {
  const { names, codes, neighbours } = sheet.ground, sentence = quotable(sheet, area, names[area]);
  const other = (each, kind) => ({ label: shortened(names[each]), kind, ...valuesOf(sheet, each) });
  const rows = [
    other(area, "chosen"),
    { label: "Its survey alone", kind: "direct", ...directOf(sheet, area) },
    ...(second < 0 ? [] : [other(second, "second")]),
    { label: "The whole", kind: "whole", ...sheet.whole },
    ...(neighbours?.[area] ?? []).filter((each) => each !== second).slice(0, MOST_NEIGHBOURS).map((each) => other(each, "neighbour")),
  ];
  return {
    top: [
      element("h3", {}, names[area]),
      element("p", { className: "sentence" }, sentence),
      second >= 0 && element("p", { className: "comparison" }, comparison(sheet, area, second, names)),
    ].filter(Boolean),
    rest: [
      element("h4", {}, neighbours?.[area].length ? "Beside the whole and its neighbours" : "Beside the whole"),
      intervalRows(rows, sheet.unit),
      ...overTime(sheet, area, sheets),
      ...everyOutcome(codes[area], sheets),
    ].filter(Boolean),
  };
}
