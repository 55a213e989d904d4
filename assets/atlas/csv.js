// The atlas's table, as a file for a spreadsheet.

const CSV_COLUMNS = "outcome people period area name estimate lower upper against_the_whole note";
/** Excel takes a file for UTF-8 only if it begins with this. */
const BYTE_ORDER_MARK = "\ufeff";

/**
 * Text that a spreadsheet would run as a formula gets an apostrophe in front.
 * @param {string | Value} value
 */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  return `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

/** @param {LevelSet[]} estimateSets */
function asCsv(estimateSets) {
  const rows = estimateSets.flatMap((estimateSet) =>
    estimateSet.geography.codes.map((code, area) => [
      estimateSet.outcome,
      estimateSet.people,
      estimateSet.period,
      code,
      estimateSet.geography.names[area],
      estimateSet.estimate[area],
      estimateSet.lower[area],
      estimateSet.upper[area],
      verdictOn(estimateSet, area),
      [estimateSet.simulated && "Simulated", noteOn(estimateSet, area)].filter(Boolean).join(". "),
    ]),
  );
  const lines = [CSV_COLUMNS.split(" "), ...rows].map((row) => row.map(csvCell).join(","));
  return BYTE_ORDER_MARK + lines.join("\r\n");
}
