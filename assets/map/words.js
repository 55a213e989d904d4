// Elements, and numbers in words. Users' text is only ever appended as text.

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child != null && child !== false && child !== ""));
  return node;
}

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function table(head, rows, caption) {
  const cell = (text, i) => element(i ? "td" : "th", i ? {} : { scope: "row" }, text);
  const body = element("tbody");
  for (const row of rows) body.append(element("tr", {}, ...row.map(cell)));
  const names = head.map((name) => element("th", { scope: "col" }, name));
  return element("table", {}, caption && element("caption", {}, caption), element("thead", {}, element("tr", {}, ...names)), body);
}

// As `written` in theme.py.
function written(value, unit) {
  if (value == null) return "\u2013";
  if (unit === "percent" || unit === "points") {
    const decimals = value && Math.abs(value) < 0.005 ? 2 : 1;
    return (100 * value).toFixed(decimals) + (unit === "percent" ? "%" : " pts");
  }
  const isWhole = unit === "whole" || Math.abs(value) >= 1000;
  return isWhole ? Math.round(value).toLocaleString("en-US") : String(Number(value.toPrecision(3)));
}

function interval(lower, upper, unit) {
  return lower == null ? "" : `${written(lower, unit)} to ${written(upper, unit)}`;
}

function withInterval(sheet, area) {
  const ends = interval(sheet.lower[area], sheet.upper[area], sheet.unit);
  return written(sheet.estimate[area], sheet.unit) + (ends && ` (95% interval ${ends})`);
}

const shortened = (name) => name.replace(/ (County|Parish|Planning Region)\b/, "");
const noteOn = (sheet, area) => sheet.notes[sheet.note[area]];
const isUsable = (sheet, area) => sheet.verdict[area] !== "?";

function judged(sheet, isHigher) {
  return sheet.worse ? ` (${isHigher === (sheet.worse === "higher") ? "worse" : "better"})` : "";
}

function againstWhole(sheet, area) {
  const words = { "+": "Higher" + judged(sheet, true), "-": "Lower" + judged(sheet, false), "=": "Not clearly different" };
  return words[sheet.verdict[area]] || "Too uncertain to say";
}

function quotable(sheet, area, name) {
  const note = noteOn(sheet, area);
  if (sheet.estimate[area] == null) return `${sheet.heading}: ${name} has no estimate. ${note}.`;
  const verdict = { "+": "higher than", "-": "lower than", "=": "not clearly different from" }[sheet.verdict[area]];
  const whole = sheet.whole.estimate == null ? "value" : written(sheet.whole.estimate, sheet.unit);
  return [
    `${sheet.heading}: in ${name} the estimate is ${withInterval(sheet, area)}`,
    verdict ? `, ${verdict} the ${whole} for ${sheet.whole.words}.` : ".",
    note && ` ${note}.`,
    sheet.simulated ? " The data are simulated." : "",
  ].join("");
}

function changeInWords(sheet, area) {
  if (!isUsable(sheet, area)) return "no reliable estimate of change";
  const value = sheet.estimate[area];
  if (sheet.lower[area] <= 0 && sheet.upper[area] >= 0) return "no clear change";
  return `a ${value > 0 ? "rise" : "fall"} of ${written(Math.abs(value), sheet.unit)}${judged(sheet, value > 0)}`;
}

// The part of the error that all areas share cancels in a difference.
function gapBetween(sheet, a, b) {
  const variance = sheet.se[a] ** 2 + sheet.se[b] ** 2 - 2 * sheet.shared[a] * sheet.shared[b];
  const gap = sheet.estimate[a] - sheet.estimate[b], reach = 1.96 * Math.sqrt(Math.max(variance, 0));
  return { gap, lower: gap - reach, upper: gap + reach };
}

function comparison(sheet, a, b, names) {
  if (!isUsable(sheet, a) || !isUsable(sheet, b)) return "These two cannot be compared: an estimate is missing or unreliable.";
  const { gap, lower, upper } = gapBetween(sheet, a, b), unit = sheet.unit === "number" ? "number" : "points";
  const amount = `The gap is ${written(gap, unit)} (95% interval about ${interval(lower, upper, unit)}).`;
  if (lower <= 0 && upper >= 0) return `The survey cannot tell ${names[a]} and ${names[b]} apart. ${amount}`;
  return `${names[a]} is clearly ${gap > 0 ? "higher" : "lower"} than ${names[b]}. ${amount}`;
}

// What is known of one area in one layer, as [label, text].
function facts(layer, area) {
  const sheet = layer.sheet, found = layer.detail ? [[layer.detail.label, layer.detail.values[area]]] : [];
  if (!sheet) return found;
  return found.concat([
    [sheet.isChange ? "Change" : "Estimate", written(sheet.estimate[area], sheet.unit)],
    ["95% interval", interval(sheet.lower[area], sheet.upper[area], sheet.unit)],
    ["Sample size", written(sheet.n[area], "whole")],
    ["Note", noteOn(sheet, area)],
  ]);
}
