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

/** @param {LevelSheet[]} sheets */
function asCsv(sheets) {
  const rows = sheets.flatMap((sheet) =>
    sheet.ground.codes.map((code, area) => [
      sheet.outcome,
      sheet.people,
      sheet.period,
      code,
      sheet.ground.names[area],
      sheet.estimate[area],
      sheet.lower[area],
      sheet.upper[area],
      againstWhole(sheet, area),
      [sheet.simulated && "Simulated", noteOn(sheet, area)].filter(Boolean).join(". "),
    ]),
  );
  const lines = [CSV_COLUMNS.split(" "), ...rows].map((row) => row.map(csvCell).join(","));
  return BYTE_ORDER_MARK + lines.join("\r\n");
}
