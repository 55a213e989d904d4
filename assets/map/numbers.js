// Numbers as a reader sees them. They must agree with theme.py, which writes the tables.

const GROUPED = new Intl.NumberFormat("en-US");

/**
 * Python rounds an exact half to the even digit, where `toFixed` rounds it up: 1 in 16 is 6.2%.
 * @param {number} size Not negative.
 * @param {number} decimals
 */
function toDecimals(size, decimals) {
  const rounded = size.toFixed(decimals);
  const isHalf = (size * 2 ** (decimals + 1)) % 2 === 1;
  if (!isHalf || Number(rounded.at(-1)) % 2 === 0) return rounded;
  return size.toFixed(decimals + 1).replace(/\.?5$/, "");
}

/** @param {number} size Not negative, and under 1,000. */
function toThreeFigures(size) {
  const rounded = Number(size.toPrecision(3));
  if (rounded && rounded < 1e-4) {
    const [figures, power] = size.toExponential(2).split("e-");
    return `${Number(figures)}e-${power.padStart(2, "0")}`;
  }
  const exponent = Number(size.toExponential().split("e")[1]);
  const short = Number(toDecimals(size, 2 - exponent));
  return size < 1e-4 ? String(short) : short.toPrecision(3);
}

/**
 * @param {Value | undefined} value
 * @param {Unit} unit
 */
function written(value, unit) {
  if (value == null) return "\u2013";
  const size = Math.abs(value);
  let text;
  if (unit === "percent" || unit === "points") {
    const decimals = size > 0 && size < 0.005 ? 2 : 1;
    text = toDecimals(100 * size, decimals) + (unit === "percent" ? "%" : " pts");
  } else if (unit === "whole" || size >= 999.5) {
    text = GROUPED.format(Number(toDecimals(size, 0)));
  } else {
    text = toThreeFigures(size);
  }
  return value < 0 && /[1-9]/.test(text) ? `-${text}` : text;
}

/**
 * @param {Pick<Estimate, "lower" | "upper">} ends
 * @param {Unit} unit
 */
function interval({ lower, upper }, unit) {
  return lower == null ? "" : `${written(lower, unit)} to ${written(upper, unit)}`;
}

/**
 * @param {Estimate} values
 * @param {Unit} unit
 */
function withInterval(values, unit) {
  const ends = interval(values, unit);
  return written(values.estimate, unit) + (ends && ` (95% interval ${ends})`);
}
