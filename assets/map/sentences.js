// Estimates in words. Whether an area differs, or changed, is always the sheet's own verdict.

const NORMAL_95 = 1.96;
const MANY_COMPARISONS = "allowing for the number of areas compared";

/**
 * @param {Sheet} sheet
 * @param {boolean} isHigher
 */
function judged(sheet, isHigher) {
  if (!sheet.worse) return "";
  return isHigher === (sheet.worse === "higher") ? " (worse)" : " (better)";
}

/**
 * @param {Estimate} values
 * @param {Value} value
 */
function excludes({ lower, upper }, value) {
  return lower != null && upper != null && value != null && (value < lower || value > upper);
}

/**
 * @param {LevelSheet} sheet
 * @param {number} area
 */
function againstWhole(sheet, area) {
  const verdict = sheet.verdict[area];
  if (verdict === "+") return `Higher${judged(sheet, true)}`;
  if (verdict === "-") return `Lower${judged(sheet, false)}`;
  return verdict === "=" ? "Not clearly different" : "Too uncertain to say";
}

/**
 * @param {LevelSheet} sheet
 * @param {number} area
 */
function quotable(sheet, area) {
  const name = sheet.ground.names[area];
  const note = noteOn(sheet, area);
  const values = valuesOf(sheet, area);
  if (values.estimate == null) {
    return `${sheet.heading}: ${name} has no estimate.${note && ` ${note}.`}`;
  }
  const sign = sheet.verdict[area];
  const verdict = { "+": "higher than", "-": "lower than", "=": "not clearly different from" }[
    sign
  ];
  const overall = sheet.whole.estimate;
  const level = overall == null ? "value" : written(overall, sheet.unit);
  return [
    `${sheet.heading}: in ${name} the estimate is ${withInterval(values, sheet.unit)}`,
    verdict ? `, ${verdict} the ${level} for ${sheet.whole.words}` : "",
    sign === "=" && excludes(values, overall) ? `, ${MANY_COMPARISONS}.` : ".",
    note && ` ${note}.`,
    sheet.simulated ? " The data are simulated." : "",
  ].join("");
}

/**
 * @param {ChangeSheet} sheet
 * @param {Value} change
 */
function riseOrFall(sheet, change) {
  const rose = Number(change) > 0;
  const amount = written(Math.abs(Number(change)), sheet.unit);
  return `a ${rose ? "rise" : "fall"} of ${amount}${judged(sheet, rose)}`;
}

/**
 * @param {ChangeSheet} sheet
 * @param {number} area
 */
function changeInWords(sheet, area) {
  const { whole } = sheet;
  if (sheet.isShared && whole.isUsable) {
    const trend = excludes(whole, 0) ? riseOrFall(sheet, whole.estimate) : "no clear change";
    return `${trend} in the trend that all areas share`;
  }
  if (sheet.isShared || !isUsable(sheet, area)) return "no reliable estimate of change";
  if (sheet.verdict[area] !== "=") return riseOrFall(sheet, sheet.estimate[area]);
  const needsReason = excludes(valuesOf(sheet, area), 0);
  return needsReason ? `no clear change, ${MANY_COMPARISONS}` : "no clear change";
}

/**
 * @param {ChangeSheet} sheet
 * @param {number} area
 */
function changeSentence(sheet, area) {
  const verdict = `From ${sheet.since} to ${sheet.period}: ${changeInWords(sheet, area)}.`;
  if (sheet.isShared) return `${verdict} This area's own change cannot be told from the others'.`;
  if (!isUsable(sheet, area)) return verdict;
  return `${verdict} The estimated change is ${withInterval(valuesOf(sheet, area), sheet.unit)}.`;
}

/**
 * The part of the error that all areas share cancels in a difference.
 * @param {LevelSheet} sheet
 * @param {number} a
 * @param {number} b
 */
function gapBetween({ estimate, se, shared }, a, b) {
  const covariance = Number(shared[a]) * Number(shared[b]);
  const variance = Number(se[a]) ** 2 + Number(se[b]) ** 2 - 2 * covariance;
  const gap = Number(estimate[a]) - Number(estimate[b]);
  const reach = NORMAL_95 * Math.sqrt(Math.max(variance, 0));
  return { estimate: gap, lower: gap - reach, upper: gap + reach };
}

/**
 * @param {LevelSheet} sheet
 * @param {number} a
 * @param {number} b
 */
function comparison(sheet, a, b) {
  if (!isUsable(sheet, a) || !isUsable(sheet, b)) {
    return "These two cannot be compared: an estimate is missing or unreliable.";
  }
  const { names } = sheet.ground;
  const gap = gapBetween(sheet, a, b);
  const unit = sheet.unit === "number" ? "number" : "points";
  const amount = `The gap is ${written(gap.estimate, unit)} (95% interval about ${interval(gap, unit)}).`;
  if (!excludes(gap, 0))
    return `The survey cannot tell ${names[a]} and ${names[b]} apart. ${amount}`;
  return `${names[a]} is clearly ${gap.estimate > 0 ? "higher" : "lower"} than ${names[b]}. ${amount}`;
}

/**
 * What is known of one area in one layer, for its tooltip and its row of the table.
 * @param {Layer} layer
 * @param {number} area
 */
function facts({ sheet, detail }, area) {
  /** @type {[label: string, text: string][]} */
  const found = detail ? [[detail.label, detail.values[area]]] : [];
  if (!sheet) return found;
  found.push(
    [sheet.isChange ? "Change" : "Estimate", written(sheet.estimate[area], sheet.unit)],
    ["95% interval", interval(valuesOf(sheet, area), sheet.unit)],
  );
  if (sheet.isChange) found.push(["Finding", changeInWords(sheet, area)]);
  found.push(["Sample size", written(sheet.n[area], "whole")], ["Note", noteOn(sheet, area)]);
  return found;
}
