// The street background, which is the only part of the viewer that uses the network.

/** OpenStreetMap has no tiles beyond this. Closer views enlarge them, so zoom is not limited. */
const CLOSEST_TILES = 19;
const CLOSEST_VIEW = 30;
const STREETS_FAILED =
  "The street background could not be loaded in full. The estimates are not affected.";

class Streets {
  /**
   * @param {L.Map} map
   * @param {Tiles} tiles
   * @param {HTMLElement} notice Says so when tiles fail.
   */
  constructor(map, tiles, notice) {
    this.notice = notice;
    this.layer = L.tileLayer(tiles.address, {
      maxNativeZoom: CLOSEST_TILES,
      maxZoom: CLOSEST_VIEW,
      // OpenStreetMap refuses a request with no Referer, which a host's own policy may withhold.
      referrerPolicy: "strict-origin",
    });
    /** @type {Set<HTMLElement>} */
    const failed = new Set();
    this.layer.on("tileerror", ({ tile }) => {
      failed.add(tile);
      notice.textContent = STREETS_FAILED;
    });
    this.layer.on("tileunload", ({ tile }) => {
      failed.delete(tile);
      if (!failed.size) notice.textContent = "";
    });
    const credit = tiles.link
      ? element("a", { href: tiles.link, target: "_blank", rel: "noopener" }, tiles.credit)
      : element("span", {}, tiles.credit);
    // Leaflet takes a credit only as markup, in which the text is by now escaped.
    this.credit = L.control.attribution({ prefix: false }).addAttribution(credit.outerHTML);
    this.credit.addTo(map);
    this.layer.addTo(map);
  }

  remove() {
    this.layer.remove().off();
    this.credit.remove();
    this.notice.textContent = "";
  }
}
