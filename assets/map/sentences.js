// Estimates in words. Whether an area differs, or changed, is always the estimate set's own verdict.

const NORMAL_95 = 1.96;
const MANY_COMPARISONS = "though among so many areas that could be chance";

/**
 * @param {EstimateSet} estimateSet
 * @param {boolean} isHigher
 */
function judged(estimateSet, isHigher) {
  if (!estimateSet.worse) return "";
  return isHigher === (estimateSet.worse === "higher") ? " (worse)" : " (better)";
}

/**
 * @param {Estimate} values
 * @param {Value} value
 */
function excludes({ lower, upper }, value) {
  return lower != null && upper != null && value != null && (value < lower || value > upper);
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} area
 */
function verdictOn(estimateSet, area) {
  const verdict = estimateSet.verdict[area];
  if (verdict === "+") return `Higher${judged(estimateSet, true)}`;
  if (verdict === "-") return `Lower${judged(estimateSet, false)}`;
  return verdict === "=" ? "Not clearly different" : "Too uncertain to say";
}

/**
 * "higher" or "lower" where only the number of comparisons keeps a difference from being clear.
 * @param {LevelSet} estimateSet
 * @param {number} area
 */
function possibly(estimateSet, area) {
  const [values, overall] = [valuesOf(estimateSet, area), estimateSet.whole.estimate];
  if (estimateSet.verdict[area] !== "=" || !excludes(values, overall)) return "";
  return Number(values.estimate) > Number(overall) ? "higher" : "lower";
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} area
 */
function againstWhole(estimateSet, area) {
  const side = possibly(estimateSet, area);
  return side ? `Possibly ${side}` : verdictOn(estimateSet, area);
}

/**
 * The verdict, with the reason wherever the interval seems to say otherwise.
 * @param {LevelSet} estimateSet
 * @param {number} area
 */
function besideOverall(estimateSet, area) {
  const [sign, overall] = [estimateSet.verdict[area], estimateSet.whole.estimate];
  if (sign === "?") return "";
  const level = overall == null ? "value" : written(overall, estimateSet.unit);
  const other = `the ${level} for ${estimateSet.whole.words}`;
  const side = possibly(estimateSet, area);
  if (side)
    return ` That is possibly ${side} than ${other}, ${named(estimateSet.geography, MANY_COMPARISONS)}.`;
  if (sign === "=") return ` That is not clearly different from ${other}.`;
  const holdsIt = overall != null && !excludes(valuesOf(estimateSet, area), overall);
  const why = holdsIt ? ", though its interval holds that figure, as the two share an error" : "";
  return ` That is ${sign === "+" ? "higher" : "lower"} than ${other}${why}.`;
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} area
 */
function quotable(estimateSet, area) {
  const name = estimateSet.geography.names[area];
  const note = noteOn(estimateSet, area);
  const values = valuesOf(estimateSet, area);
  if (values.estimate == null) {
    return `${estimateSet.heading}: ${name} has no estimate.${note && ` ${note}.`}`;
  }
  return [
    `${estimateSet.heading}: in ${name} the estimate is ${withInterval(values, estimateSet.unit)}.`,
    besideOverall(estimateSet, area),
    note && ` ${note}.`,
    estimateSet.simulated ? " The data are simulated." : "",
  ].join("");
}

/**
 * @param {ChangeSet} estimateSet
 * @param {Value} change
 */
function riseOrFall(estimateSet, change) {
  const rose = Number(change) > 0;
  const amount = written(Math.abs(Number(change)), estimateSet.unit);
  return `a ${rose ? "rise" : "fall"} of ${amount}${estimateSet.per}${judged(estimateSet, rose)}`;
}

/**
 * @param {ChangeSet} estimateSet
 * @param {number} area
 */
function changeInWords(estimateSet, area) {
  const { whole } = estimateSet;
  if (estimateSet.isShared && whole.isUsable) {
    const trend = excludes(whole, 0) ? riseOrFall(estimateSet, whole.estimate) : "no clear change";
    return `${trend} in the trend that all ${estimateSet.geography.nouns[1]} share`;
  }
  if (estimateSet.isShared || !isUsable(estimateSet, area)) return "no reliable estimate of change";
  if (estimateSet.verdict[area] !== "=") return riseOrFall(estimateSet, estimateSet.estimate[area]);
  const needsReason = excludes(valuesOf(estimateSet, area), 0);
  const way = Number(estimateSet.estimate[area]) > 0 ? "rise" : "fall";
  return needsReason
    ? `possibly a ${way}, ${named(estimateSet.geography, MANY_COMPARISONS)}`
    : "no clear change";
}

/**
 * @param {ChangeSet} estimateSet
 * @param {number} area
 */
function changeSentence(estimateSet, area) {
  const verdict = `From ${estimateSet.since} to ${estimateSet.period}: ${changeInWords(estimateSet, area)}.`;
  if (estimateSet.isShared)
    return `${verdict} This ${estimateSet.geography.nouns[0]}'s own change cannot be told from the others'.`;
  if (!isUsable(estimateSet, area)) return verdict;
  return `${verdict} The estimated change is ${withInterval(valuesOf(estimateSet, area), estimateSet.unit)}.`;
}

/**
 * The part of the error that all areas share cancels in a difference.
 * @param {LevelSet} estimateSet
 * @param {number} a
 * @param {number} b
 */
function gapBetween({ estimate, se, shared, correlation }, a, b) {
  const covariance = correlation
    ? Number(correlation[a][b]) * Number(se[a]) * Number(se[b])
    : Number(shared[a]) * Number(shared[b]);
  const variance = Number(se[a]) ** 2 + Number(se[b]) ** 2 - 2 * covariance;
  const gap = Number(estimate[a]) - Number(estimate[b]);
  const reach = NORMAL_95 * Math.sqrt(Math.max(variance, 0));
  return { estimate: gap, lower: gap - reach, upper: gap + reach };
}

/**
 * @param {LevelSet} estimateSet
 * @param {number} a
 * @param {number} b
 */
function comparison(estimateSet, a, b) {
  if (!isUsable(estimateSet, a) || !isUsable(estimateSet, b)) {
    return "These two cannot be compared: an estimate is missing or unreliable.";
  }
  const { names } = estimateSet.geography;
  const gap = gapBetween(estimateSet, a, b);
  const unit = estimateSet.unit === "number" ? "number" : "points";
  const amount = `The gap is ${written(gap.estimate, unit)} (95% interval about ${interval(gap, unit)}).`;
  if (!excludes(gap, 0))
    return `The ${estimateSet.source} cannot tell ${names[a]} and ${names[b]} apart. ${amount}`;
  return `${names[a]} is clearly ${gap.estimate > 0 ? "higher" : "lower"} than ${names[b]}. ${amount}`;
}

/**
 * What is known of one area in one layer, for its tooltip and its row of the table.
 * @param {Layer} layer
 * @param {number} area
 */
function facts({ estimateSet, detail }, area) {
  /** @type {[label: string, text: string][]} */
  const found = detail ? [[detail.label, detail.values[area]]] : [];
  if (!estimateSet) return found;
  found.push(
    [
      estimateSet.isChange ? "Change" : "Estimate",
      written(estimateSet.estimate[area], estimateSet.unit) +
        (estimateSet.estimate[area] == null ? "" : estimateSet.per),
    ],
    ["95% interval", interval(valuesOf(estimateSet, area), estimateSet.unit)],
  );
  if (estimateSet.isChange) found.push(["Finding", changeInWords(estimateSet, area)]);
  if (estimateSet.events) found.push(["Events", written(estimateSet.events[area], "whole")]);
  found.push(
    [estimateSet.sizeName, written(estimateSet.n[area], "whole")],
    ["Note", noteOn(estimateSet, area)],
  );
  return found;
}
