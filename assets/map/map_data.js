// Looking things up in the data that map_data.py makes. Their types are in types.d.ts.

const LINKS = ["geography", "estimateSet", "level", "change", "outlines"];
/** @type {WeakMap<Geography, Map<string, number>>} */
const AREAS_BY_CODE = new WeakMap();

/**
 * Layers and estimate sets name their parts by id. This puts the parts themselves in those places.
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
 * @param {Geography} geography
 * @param {string | undefined} code
 */
function areaIn(geography, code) {
  let areas = AREAS_BY_CODE.get(geography);
  if (!areas) {
    areas = new Map(geography.codes.map((each, area) => [each, area]));
    AREAS_BY_CODE.set(geography, areas);
  }
  return code === undefined ? -1 : (areas.get(code) ?? -1);
}

/**
 * @param {Estimates | null} estimateSet
 * @param {number} area
 * @returns {Estimate}
 */
function valuesOf(estimateSet, area) {
  if (!estimateSet) return { estimate: null, lower: null, upper: null };
  return {
    estimate: estimateSet.estimate[area],
    lower: estimateSet.lower[area],
    upper: estimateSet.upper[area],
  };
}

/**
 * @param {EstimateSet} estimateSet
 * @param {number} area
 */
function noteOn(estimateSet, area) {
  return estimateSet.notes[estimateSet.note[area]];
}

/**
 * @param {EstimateSet} estimateSet
 * @param {number} area
 */
function isUsable(estimateSet, area) {
  return estimateSet.verdict[area] !== "?";
}

/**
 * The areas that have estimates, from the lowest to the highest.
 * @param {Estimates} estimateSet
 */
function risingOrder({ estimate }) {
  const known = [...estimate.keys()].filter((area) => estimate[area] != null);
  return known.sort((a, b) => Number(estimate[a]) - Number(estimate[b]));
}

/**
 * Those of the areas, or those of the same set of regions.
 * @param {LevelSet[]} estimateSets
 * @param {Geography} geography
 */
function atSameLevel(estimateSets, geography) {
  return estimateSets.filter((each) => each.geography.regions === geography.regions);
}

/**
 * Our own words, never a user's, with these places' nouns for "area" and "areas".
 * @param {Geography} geography
 * @param {string} words
 */
function named({ nouns }, words) {
  if (nouns[0] === "area") return words;
  return words.replace(/\b(?:(a)n )?(a)rea(s?)\b/gi, (_, article, first, plural) => {
    const noun = nouns[plural ? 1 : 0];
    const cased = first === "A" ? noun[0].toUpperCase() + noun.slice(1) : noun;
    return article ? `${article} ${cased}` : cased;
  });
}

/** @param {string} name */
function shortened(name) {
  return name.replace(/ (County|Parish|Planning Region)\b/, "");
}
