// Looking things up in the data that book.py makes. Their types are in types.d.ts.

const LINKS = ["ground", "sheet", "level", "change"];
/** @type {WeakMap<Ground, Map<string, number>>} */
const AREAS_BY_CODE = new WeakMap();

/**
 * Layers and sheets name their parts by id. This puts the parts themselves in those places.
 * @template {object} Item
 * @param {Sent<Item>} item
 * @param {Parts} parts
 * @returns {Item}
 */
function resolved(item, parts) {
  const links = /** @type {Record<string, unknown>} */ (item);
  for (const key of LINKS) {
    const id = links[key];
    if (typeof id === "string") links[key] = resolved(/** @type {object} */ (parts[id]), parts);
  }
  return /** @type {Item} */ (item);
}

/**
 * @param {Ground} ground
 * @param {string | undefined} code
 */
function areaIn(ground, code) {
  let areas = AREAS_BY_CODE.get(ground);
  if (!areas) {
    areas = new Map(ground.codes.map((each, area) => [each, area]));
    AREAS_BY_CODE.set(ground, areas);
  }
  return code === undefined ? -1 : (areas.get(code) ?? -1);
}

/**
 * @param {Estimates | null} sheet
 * @param {number} area
 * @returns {Estimate}
 */
function valuesOf(sheet, area) {
  if (!sheet) return { estimate: null, lower: null, upper: null };
  return { estimate: sheet.estimate[area], lower: sheet.lower[area], upper: sheet.upper[area] };
}

/**
 * @param {Sheet} sheet
 * @param {number} area
 */
function noteOn(sheet, area) {
  return sheet.notes[sheet.note[area]];
}

/**
 * @param {Sheet} sheet
 * @param {number} area
 */
function isUsable(sheet, area) {
  return sheet.verdict[area] !== "?";
}

/**
 * The areas that have estimates, from the lowest to the highest.
 * @param {Estimates} sheet
 */
function risingOrder({ estimate }) {
  const known = [...estimate.keys()].filter((area) => estimate[area] != null);
  return known.sort((a, b) => Number(estimate[a]) - Number(estimate[b]));
}

/** @param {string} name */
function shortened(name) {
  return name.replace(/ (County|Parish|Planning Region)\b/, "");
}
