// Which areas a reader means by what they type.

const KIND_OF_PLACE =
  / (county|parish|city and borough|borough|census area|planning region|municipio|municipality|city)$/;

/**
 * @typedef {object} SearchEntry
 * @property {string} name
 * @property {string} bare Without "County" and the state.
 * @property {string[]} words Those of its name and its state's.
 */

/** @type {WeakMap<Geography, SearchEntry[]>} */
const SEARCH_ENTRIES = new WeakMap();

/**
 * Without capitals, accents or punctuation, so that "Dona Ana" finds Doña Ana.
 * @param {string} text
 */
function folded(text) {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\p{M}'\u2018\u2019\u02bb]/gu, "")
    .replace(/[^\p{L}\p{N}]+/gu, " ")
    .replace(/\bsaint(e?)\b/g, "st$1")
    .trim();
}

/** @param {Geography} geography */
function searchEntries(geography) {
  let entries = SEARCH_ENTRIES.get(geography);
  if (!entries) {
    entries = geography.names.map((label, area) => {
      const name = folded(label);
      const state = folded(geography.states[geography.codes[area].slice(0, 2)] ?? "");
      const bare = folded(label.replace(/(, | \().*/, "")).replace(KIND_OF_PLACE, "");
      return { name, bare, words: `${name} ${state}`.split(" ") };
    });
    SEARCH_ENTRIES.set(geography, entries);
  }
  return entries;
}

/**
 * The areas that match, the closest first; and the one that is meant, or -1 if that is in doubt.
 * @param {Geography} geography
 * @param {string} typed
 */
function searchAreas(geography, typed) {
  const exact = typed.trim();
  const text = folded(typed);
  const words = text.split(" ");
  const joined = words.join("");
  // On a map of one state, that state's name alone would match every area.
  const hasStates = Object.keys(geography.states).length > 1;
  /** @type {((entry: SearchEntry, area: number) => boolean)[]} */
  const tests = [
    (_, area) => geography.names[area] === exact || geography.codes[area] === exact,
    (entry) => entry.name === text || entry.bare === text,
    // "Washington UT" names a county and then its state.
    (entry) =>
      text.startsWith(`${entry.bare} `) && words.every((word) => entry.words.includes(word)),
    (entry) => entry.name.startsWith(text),
    (entry) =>
      words.every((word) => entry.words.some((own) => own.startsWith(word))) &&
      (hasStates || ` ${entry.name}`.includes(` ${words[0]}`)),
    (entry) => entry.name.replaceAll(" ", "").includes(joined),
  ];
  // Punctuation alone folds to nothing, with which every name begins.
  if (!text) tests.length = 1;
  /** @type {number[][]} */
  const byCloseness = tests.map(() => []);
  searchEntries(geography).forEach((entry, area) => {
    const closeness = tests.findIndex((test) => test(entry, area));
    if (exact && closeness >= 0) byCloseness[closeness].push(area);
  });
  const closest = byCloseness.find((areas) => areas.length) ?? [];
  return { areas: byCloseness.flat(), meant: closest.length === 1 ? closest[0] : -1 };
}
