// The small charts of a profile: intervals side by side, stacked shares, and an area's trend.

const CATEGORY_COLORS = 8;

/** @typedef {Estimate & {label: string, kind: string}} IntervalRow */
/** @typedef {Estimate & {estimateSet: LevelSet, direct: Value, whole: Value}} TrendPoint */
/** @typedef {"estimate" | "lower" | "upper" | "direct" | "whole"} TrendKey */

/**
 * @param {IntervalRow[]} all
 * @param {Unit} unit
 */
function intervalRows(all, unit) {
  const rows = all.filter((row) => row.estimate != null);
  const lows = rows.map((row) => Number(row.lower ?? row.estimate));
  const highs = rows.map((row) => Number(row.upper ?? row.estimate));
  const low = Math.min(...lows);
  const range = Math.max(...highs) - low || 1;
  /** @param {number} length */
  const share = (length) => `${(100 * length) / range}%`;
  const lines = rows.map((row, i) => {
    const bar = element("i");
    bar.style.left = share(lows[i] - low);
    bar.style.width = share(highs[i] - lows[i]);
    const dot = element("b");
    dot.style.left = share(Number(row.estimate) - low);
    const title = `95% interval ${interval(row, unit) || "unknown"}`;
    return element(
      "li",
      { className: row.kind },
      element("span", { title: row.label }, row.label),
      element("span", { className: "interval", role: "img", ariaLabel: title, title }, bar, dot),
      element("span", {}, written(row.estimate, unit)),
    );
  });
  return element("ul", { className: "intervals" }, ...lines);
}

/**
 * Null unless the shares are all shown and are of one whole.
 * @param {(Estimate & {label: string})[]} shares
 */
function stackedBar(shares) {
  const total = shares.reduce((sum, share) => sum + Number(share.estimate ?? Number.NaN), 0);
  if (!(Math.abs(total - 1) < 1e-3)) return null;
  /** @param {number} position */
  const color = (position) => `part-${position % CATEGORY_COLORS}`;
  const parts = shares.map((share, i) => {
    const part = element("i", { className: color(i), title: share.label });
    part.style.flexGrow = String(share.estimate);
    return part;
  });
  const key = shares.map((share, i) =>
    element(
      "li",
      {},
      element("i", { className: color(i) }),
      `${share.label}: ${written(share.estimate, "percent")} (${interval(share, "percent")})`,
    ),
  );
  return element(
    "div",
    { className: "shares" },
    element("div", { ariaHidden: "true" }, ...parts),
    element("ul", {}, ...key),
  );
}

/**
 * No line crosses a change of method, or a year with no value.
 * @param {TrendPoint[]} points
 * @param {TrendKey} key
 */
function unbrokenRuns(points, key) {
  /** @type {TrendPoint[][]} */
  const runs = [];
  points.forEach((point, i) => {
    if (point[key] == null) return;
    const before = points[i - 1];
    if (before?.[key] == null || before.estimateSet.era !== point.estimateSet.era) runs.push([]);
    runs[runs.length - 1].push(point);
  });
  return runs;
}

/**
 * @param {LevelSet[]} series In order of their periods.
 * @param {number} area
 * @param {LevelSet} shown
 */
function trendChart(series, area, shown) {
  /** @type {TrendPoint[]} */
  const points = series.map((estimateSet) => ({
    ...valuesOf(estimateSet, area),
    estimateSet,
    direct: valuesOf(estimateSet.direct, area).estimate,
    whole: estimateSet.whole.estimate,
  }));
  const values = points
    .flatMap((point) => [point.lower, point.upper, point.estimate, point.direct, point.whole])
    .filter((value) => value != null);
  if (!values.length) return null;
  const low = Math.min(...values);
  const high = Math.max(...values);
  const first = Number(series[0].period);
  const last = Number(series.at(-1)?.period);
  /** @param {Value} period */
  const x = (period) => 52 + (236 * (Number(period) - first)) / (last - first);
  /** @param {Value} value */
  const y = (value) => 8 + (84 * (high - Number(value))) / (high - low || 1);
  /** @type {(run: TrendPoint[], key: TrendKey) => string} */
  const path = (run, key) =>
    run.map((point) => `${x(point.estimateSet.period)},${y(point[key])}`).join(" ");

  const said = points.map(
    (point) => `${point.estimateSet.period}: ${withInterval(point, shown.unit)}`,
  );
  const chart = svgElement("svg", {
    viewBox: "0 0 300 112",
    class: "trend",
    role: "img",
    "aria-label": said.join("; "),
  });
  for (const run of unbrokenRuns(points, "lower")) {
    const outline = `${path(run, "lower")} ${path([...run].reverse(), "upper")}`;
    chart.append(svgElement("polygon", { class: "band", points: outline }));
  }
  for (const key of /** @type {const} */ (["whole", "estimate"])) {
    for (const run of unbrokenRuns(points, key)) {
      chart.append(svgElement("polyline", { class: key, points: path(run, key) }));
    }
  }
  for (const key of /** @type {const} */ (["direct", "estimate"])) {
    for (const { estimateSet, [key]: value } of points) {
      if (value == null) continue;
      const title = svgElement("title", {}, `${estimateSet.period}: ${written(value, shown.unit)}`);
      const r = key === "estimate" && estimateSet === shown ? 4 : 2.2;
      chart.append(
        svgElement("circle", { class: key, cx: x(estimateSet.period), cy: y(value), r }, title),
      );
    }
  }
  for (const value of [low, high]) {
    const place = { x: 44, y: y(value) + 4, "text-anchor": "end" };
    chart.append(svgElement("text", place, written(value, shown.unit)));
  }
  chart.append(
    svgElement("text", { x: x(first), y: 109, "text-anchor": "start" }, String(first)),
    svgElement("text", { x: x(last), y: 109, "text-anchor": "end" }, String(last)),
  );
  return chart;
}
