// One map of areas: three canvases over Leaflet's map, for fills, lines with names, and outlines.

const INK = "#1d2b36";
const HIGHLIGHT = "#d55e00";
/** Above this many shapes, lines are thin and the canvas is no finer than the screen. */
const MANY_SHAPES = 1500;
/** Milliseconds, more than Leaflet waits to finish a resize or a turn of the wheel. */
const LAST_MOVE = 500;
/** @type {[color: string, width: number][]} The chosen area, the second, and the hovered one. */
const OUTLINES = [
  [HIGHLIGHT, 3],
  [INK, 3],
  [INK, 1.5],
];

/**
 * folium's script finds its element by id, so the element is lent to the page under that id.
 * @param {HTMLElement} node
 */
function buildMap(node) {
  node.id = foliumMap.id;
  document.body.append(node);
  const map = foliumMap.build();
  node.remove();
  node.removeAttribute("id");
  return map;
}

class AreaMap {
  /**
   * @param {string} label
   * @param {string[]} names
   * @param {Geometry} geometry
   * @param {PointerEvents & {moved(map: AreaMap): void}} events
   */
  constructor(label, names, geometry, { hover, choose, moved }) {
    this.names = names;
    this.geometry = geometry;
    this.shapes = shapesOf(geometry);
    this.shapeOf = new Map(geometry.rows.map((area, shape) => [area, shape]));
    /** @type {number[]} */
    this.outlined = [];
    /** @type {Layer | undefined} */
    this.layer = undefined;
    /** @type {Streets | undefined} */
    this.streets = undefined;
    /** @type {{projection: Projection, pixels: Int32Array, place: string} | undefined} */
    this.drawn = undefined;

    this.node = element("div", { className: "map", role: "group", ariaLabel: label });
    this.map = buildMap(this.node);
    this.title = element("b");
    this.finding = element("p", { className: "finding" });
    this.notice = element("p", { className: "warning" });
    this.legend = element("div", { className: "legend" });
    const announced = element("div", { role: "status" }, this.notice);
    const parts = [this.title, this.node, announced, this.legend, this.finding];
    this.panel = element("div", { className: "panel" }, ...parts);
    this.fills = element("canvas", { className: "fills" });
    this.lines = element("canvas", { className: "lines" });
    this.outlines = element("canvas", { className: "outlines" });
    this.map.getPanes().overlayPane.append(this.fills, this.lines, this.outlines);

    this.map.on("moveend", () => {
      this.project();
      moved(this);
    });
    this.map.on("mousemove", ({ containerPoint, originalEvent }) => {
      hover(this.areaAt(containerPoint), originalEvent, this.layer);
    });
    this.map.on("mouseout movestart", () => hover(-1));
    this.map.on("click", ({ containerPoint, originalEvent }) => {
      this.map.scrollWheelZoom.enable();
      choose(this.areaAt(containerPoint), originalEvent.shiftKey, originalEvent);
    });
  }

  /** @returns {MapView} */
  get view() {
    const { lat, lng } = this.map.getCenter();
    return [lat, lng, this.map.getZoom()];
  }

  /** @param {MapView | null} [view] With none, it shows everything. */
  look(view) {
    const [west, south, east, north] = this.geometry.bounds;
    const still = { animate: false, reset: true, padding: L.point(4, 4) };
    this.map.invalidateSize({ pan: false, debounceMoveend: true });
    if (view) this.map.setView([view[0], view[1]], view[2], still);
    else this.map.fitBounds(L.latLngBounds([south, west], [north, east]), still);
  }

  project() {
    const { x: width, y: height } = this.map.getSize();
    const corner = this.map.getPixelBounds().getTopLeft();
    const zoom = 2 ** this.map.getZoom();
    const place = [width, height, zoom, corner.x, corner.y].join();
    if (!width || !height || place === this.drawn?.place) return;
    const isCrowded = this.shapes.areas.length > MANY_SHAPES;
    const sharpness = isCrowded ? Math.min(Math.ceil(devicePixelRatio), 2) : 2;
    const projection = {
      width: width * sharpness,
      height: height * sharpness,
      scale: zoom * sharpness,
      left: corner.x * sharpness,
      top: corner.y * sharpness,
      sharpness,
    };
    for (const canvas of [this.fills, this.lines, this.outlines]) {
      canvas.width = projection.width;
      canvas.height = projection.height;
      canvas.style.width = `${width}px`;
      canvas.style.height = `${height}px`;
      L.DomUtil.setPosition(canvas, this.map.containerPointToLayerPoint([0, 0]));
    }
    this.drawn = { projection, place, pixels: shapeOfEachPixel(this.shapes.areas, projection) };
    this.drawLines(projection);
    this.color(this.layer);
    this.outline(this.outlined);
  }

  /** @param {L.Point} point */
  areaAt({ x, y }) {
    if (!this.drawn) return -1;
    const { width, sharpness } = this.drawn.projection;
    const shape = this.drawn.pixels[Math.floor(y * sharpness) * width + Math.floor(x * sharpness)];
    return shape >= 0 ? this.geometry.rows[shape] : -1;
  }

  /** @param {Projection} projection */
  drawLines(projection) {
    const { areas, borders } = this.shapes;
    const count = areas.filter((shape) => isInSight(shape, projection)).length;
    let width = count > 200 ? 0.35 : 0.6;
    if (count > MANY_SHAPES) width = 0.15;
    penOf(this.lines).clearRect(0, 0, projection.width, projection.height);
    stroke(this.lines, projection, areas, "#52616b", width);
    stroke(this.lines, projection, borders, INK, this.geometry.ownLines ? 2.5 : 0.7);
    const regions = this.layer?.outlines?.geometry;
    if (regions) stroke(this.lines, projection, shapesOf(regions).areas, INK, 2);
    this.node.dataset.outlines = String(regions?.rows.length ?? 0);
    this.drawNames(projection);
  }

  /**
   * Those that fit inside their areas, and clear of each other.
   * @param {Projection} projection
   */
  drawNames(projection) {
    const pen = penOf(this.lines);
    const size = 10.5 * projection.sharpness;
    pen.font = `${size}px ${getComputedStyle(this.node).fontFamily}`;
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    pen.fillStyle = INK;
    pen.strokeStyle = "#ffffffd0";
    pen.lineWidth = size / 4;
    /** @type {{x: number, y: number, half: number}[]} */
    const taken = [];
    this.shapes.areas.forEach((shape, number) => {
      const [west, north, east, south] = onCanvas(shape, projection);
      const center = this.shapes.centers[number];
      const hasRoom = east - west >= 2.5 * size && south - north >= 1.6 * size;
      if (!hasRoom || !isInSight(center, projection)) return;
      const [x, y] = onCanvas(center, projection);
      const name = shortened(this.names[this.geometry.rows[number]]).replace(/, .*/, "");
      const half = pen.measureText(name).width / 2 + size / 5;
      if (2 * half > east - west) return;
      const overlaps = taken.some(
        (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 1.3 * size,
      );
      if (overlaps) return;
      taken.push({ x, y, half });
      pen.strokeText(name, x, y);
      pen.fillText(name, x, y);
    });
    this.node.dataset.labels = String(taken.length);
  }

  /** @param {Layer | undefined} layer */
  color(layer) {
    const hasOtherOutlines = layer?.outlines !== this.layer?.outlines;
    this.layer = layer;
    if (!layer || !this.drawn) return;
    const { projection, pixels } = this.drawn;
    if (hasOtherOutlines) this.drawLines(projection);
    const pen = penOf(this.fills);
    const image = pen.createImageData(projection.width, projection.height);
    paint(new Uint32Array(image.data.buffer), pixels, this.geometry.rows, layer, projection);
    pen.putImageData(image, 0, 0);
    this.node.dataset.areasDrawn = String(this.geometry.rows.length);
  }

  /** @param {number[]} areas In the order of `OUTLINES`. */
  outline(areas) {
    this.outlined = areas;
    if (!this.drawn) return;
    const { projection } = this.drawn;
    penOf(this.outlines).clearRect(0, 0, projection.width, projection.height);
    OUTLINES.forEach(([color, width], i) => {
      const number = this.shapeOf.get(areas[i]);
      if (number === undefined) return;
      const shapes = [this.shapes.areas[number]];
      stroke(this.outlines, projection, shapes, "#fff", width + 2);
      stroke(this.outlines, projection, shapes, color, width);
    });
  }

  /**
   * Moves only if the area is out of sight or too small to see.
   * @param {number} area
   */
  bringIntoSight(area) {
    const number = this.shapeOf.get(area);
    if (number === undefined || !this.drawn) return;
    const { projection } = this.drawn;
    const shape = this.shapes.areas[number];
    const [west, north, east, south] = onCanvas(shape, projection);
    const size = Math.max(east - west, south - north) / projection.sharpness;
    if (isInSight(this.shapes.centers[number], projection) && size > 5) return;
    const { box } = shape;
    const center = this.map.unproject([(box[0] + box[2]) / 2, (box[1] + box[3]) / 2], 0);
    const closer = Math.max(0, Math.log2(24 / Math.max(size, 0.01)));
    this.map.setView(center, this.map.getZoom() + closer, { animate: false });
  }

  /** @param {Tiles | null} tiles */
  showStreets(tiles) {
    if (tiles) {
      this.streets ??= new Streets(this.map, tiles, this.notice);
    } else {
      this.streets?.remove();
      this.streets = undefined;
    }
    this.fills.style.opacity = tiles ? "0.7" : "1";
  }

  /** Leaflet's timers outlive a removed map and fail on it, so they are let run out, unheard. */
  remove() {
    this.showStreets(null);
    this.map.off();
    setTimeout(() => this.map.remove(), LAST_MOVE);
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Projection} projection
 * @param {Shape[]} shapes
 * @param {string} color
 * @param {number} width
 */
function stroke(canvas, projection, shapes, color, width) {
  const { scale, left, top, sharpness } = projection;
  const pen = penOf(canvas);
  pen.strokeStyle = color;
  pen.lineWidth = width * sharpness;
  pen.lineJoin = "round";
  for (const shape of shapes) {
    if (!isInSight(shape, projection)) continue;
    pen.beginPath();
    for (const points of shape.rings) {
      pen.moveTo(points[0] * scale - left, points[1] * scale - top);
      for (let i = 2; i < points.length; i += 2) {
        pen.lineTo(points[i] * scale - left, points[i + 1] * scale - top);
      }
      pen.closePath();
    }
    pen.stroke();
  }
}
