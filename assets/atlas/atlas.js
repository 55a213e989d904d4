// The atlas's page: its two parts, its download, and the address that follows the reader.

/** Each part's id, by its name in the address. */
const ATLAS_PAGES = new Map([
  ["", "atlas"],
  ["about", "about"],
]);

/** @param {string} id */
function atlasPart(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {ViewerState} state */
function turnPage({ page = "" }) {
  const shown = ATLAS_PAGES.get(page) ?? "atlas";
  for (const id of ATLAS_PAGES.values()) {
    atlasPart(id).hidden = id !== shown;
    atlasPart(`to-${id}`).ariaPressed = String(id === shown);
  }
}

/** @param {MapData} mapData */
function openAtlas(mapData) {
  const state = fromAddress(location.hash);
  const changed = () => history.replaceState(null, "", asAddress(state));
  for (const [page, id] of ATLAS_PAGES) {
    onSingleClick(atlasPart(`to-${id}`), () => {
      state.page = page;
      turnPage(state);
      changed();
    });
  }
  turnPage(state);
  if (!mapData.layers.length) return;

  const tools = [button(() => window.print(), "Print")];
  const opened = openMapData(atlasPart("viewer"), mapData, { state, changed, tools });
  window.atlas = opened;
  onSingleClick(atlasPart("download"), () => {
    const shown = atSameLevel(opened.estimateSets, opened.viewer.geography);
    const href = URL.createObjectURL(new Blob([asCsv(shown)], { type: "text/csv" }));
    element("a", { href, download: "estimates-from-the-atlas.csv" }).click();
  });
  window.addEventListener("hashchange", () => {
    for (const key of Object.keys(state)) Reflect.deleteProperty(state, key);
    Object.assign(state, fromAddress(location.hash));
    turnPage(state);
    opened.show();
    opened.viewer.resize(true);
  });
}
