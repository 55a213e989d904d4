// One map of areas. Each zoom finds which area every pixel is in, so new colours need no shapes.

const INK = "#1d2b36", HIGHLIGHT = "#d55e00";

// Rings arrive as steps on a grid of longitude and latitude, and leave as Leaflet's pixels at zoom 0.
function unpacked(rings, geometry) {
  const box = [Infinity, Infinity, -Infinity, -Infinity], [west, south] = geometry.bounds;
  const lines = rings.map((ring) => {
    const points = new Float64Array(ring.length);
    for (let i = 0, across = 0, up = 0; i < ring.length; i += 2) {
      const latitude = ((south + (up += ring[i + 1]) * geometry.step) * Math.PI) / 180;
      const x = (points[i] = 128 + ((west + (across += ring[i]) * geometry.step) * 128) / 180);
      const y = (points[i + 1] = 128 - (Math.atanh(Math.sin(latitude)) * 128) / Math.PI);
      box[0] = Math.min(box[0], x), box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x), box[3] = Math.max(box[3], y);
    }
    return points;
  });
  return { lines, box };
}

function shapesOf(geometry) {
  const all = (shapes) => shapes.map((rings) => unpacked(rings, geometry));
  return (geometry.unpacked ??= { areas: all(geometry.shapes), borders: all(geometry.lines), centres: all(geometry.centres.map((point) => [point])) });
}

function asPixel(colour, ink) {
  let [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  if (ink) {
    const towards = 0.3 * red + 0.6 * green + 0.1 * blue < 145 ? 255 : 30;
    [red, green, blue] = [red, green, blue].map((part) => (part + towards) >> 1);
  }
  return ((255 << 24) | (blue << 16) | (green << 8) | red) >>> 0;
}

class AreaMap {
  constructor(node, ground, { hover, choose, moved }) {
    ({ map: this.map, streets: this.streets } = buildMap(node));
    Object.assign(this, { node, ground, geometry: ground.geometry, outlined: [] }, shapesOf(ground.geometry));
    this.shapeOf = new Map(this.geometry.rows.map((area, shape) => [area, shape]));
    this.canvases = ["fills", "lines", "outlines"].map((className) => element("canvas", { className }));
    this.map.getPane("overlayPane").append(...this.canvases);
    this.map.on("moveend", () => (this.project(), moved(this)));
    this.map.on("mousemove", (event) => hover(this.areaAt(event.containerPoint), event.originalEvent, this));
    this.map.on("mouseout movestart", () => hover(-1));
    this.map.on("click", (event) => {
      this.map.scrollWheelZoom.enable();
      choose(this.areaAt(event.containerPoint), event.originalEvent.shiftKey);
    });
  }

  get view() {
    const { lat, lng } = this.map.getCenter();
    return [lat, lng, this.map.getZoom()];
  }

  // With no view, it shows everything.
  look(view) {
    const [west, south, east, north] = this.geometry.bounds, still = { animate: false, padding: [4, 4] };
    this.map.invalidateSize({ pan: false, debounceMoveend: true });
    if (view) this.map.setView(view.slice(0, 2), view[2], { ...still, reset: true });
    else this.map.fitBounds([[south, west], [north, east]], { ...still, reset: true });
  }

  project() {
    const { x: width, y: height } = this.map.getSize(), corner = this.map.getPixelBounds().min;
    const zoom = 2 ** this.map.getZoom(), place = [width, height, zoom, corner.x, corner.y].join();
    if (!width || !height || place === this.place) return;
    const sharpness = this.areas.length > 1500 ? Math.min(Math.ceil(devicePixelRatio), 2) : 2;
    Object.assign(this, { place, sharpness, scale: zoom * sharpness, left: corner.x * sharpness, top: corner.y * sharpness });
    Object.assign(this, { width: width * sharpness, height: height * sharpness });
    for (const canvas of this.canvases) {
      Object.assign(canvas, { width: this.width, height: this.height });
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
      L.DomUtil.setPosition(canvas, this.map.containerPointToLayerPoint([0, 0]));
    }
    this.findPixels();
    this.drawLines();
    this.colour(this.layer);
    this.outline(this.outlined);
  }

  onScreen({ box }) {
    const { scale, left, top } = this;
    return [box[0] * scale - left, box[1] * scale - top, box[2] * scale - left, box[3] * scale - top];
  }

  isInSight(shape) {
    const [west, north, east, south] = this.onScreen(shape);
    return east >= 0 && west <= this.width && south >= 0 && north <= this.height;
  }

  // Row by row, a shape lies between each odd crossing of its edges and the next.
  findPixels() {
    const { width, height, scale, left, top } = this, crossings = Array.from({ length: height }, () => []);
    const pixels = (this.pixels = new Int32Array(width * height).fill(-1));
    const rowAt = (y) => Math.max(0, Math.min(height, Math.ceil(y - 0.5)));
    const columnAt = (x) => Math.max(0, Math.min(width, Math.round(x)));
    this.areas.forEach((shape, number) => {
      if (!this.isInSight(shape)) return;
      for (const points of shape.lines) {
        let x0 = points.at(-2) * scale - left, y0 = points.at(-1) * scale - top;
        for (let i = 0; i < points.length; i += 2) {
          const x = points[i] * scale - left, y = points[i + 1] * scale - top;
          for (let row = rowAt(Math.min(y, y0)), end = rowAt(Math.max(y, y0)); row < end; row++) {
            crossings[row].push(x0 + ((x - x0) * (row + 0.5 - y0)) / (y - y0));
          }
          (x0 = x), (y0 = y);
        }
      }
      const [, north, , south] = this.onScreen(shape);
      for (let row = rowAt(north), end = rowAt(south); row < end; row++) {
        const xs = crossings[row].sort((a, b) => a - b), start = row * width;
        for (let i = 1; i < xs.length; i += 2) pixels.fill(number, start + columnAt(xs[i - 1]), start + columnAt(xs[i]));
        xs.length = 0;
      }
    });
  }

  areaAt({ x, y }) {
    const shape = this.pixels?.[Math.floor(y * this.sharpness) * this.width + Math.floor(x * this.sharpness)];
    return shape >= 0 ? this.geometry.rows[shape] : -1;
  }

  stroke(pen, shapes, colour, width) {
    const { scale, left, top } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width * this.sharpness, lineJoin: "round" });
    for (const shape of shapes.filter((each) => this.isInSight(each))) {
      pen.beginPath();
      for (const points of shape.lines) {
        pen.moveTo(points[0] * scale - left, points[1] * scale - top);
        for (let i = 2; i < points.length; i += 2) pen.lineTo(points[i] * scale - left, points[i + 1] * scale - top);
        pen.closePath();
      }
      pen.stroke();
    }
  }

  drawLines() {
    const pen = this.canvases[1].getContext("2d"), count = this.areas.filter((shape) => this.isInSight(shape)).length;
    this.stroke(pen, this.areas, "#52616b", count > 1500 ? 0.15 : count > 200 ? 0.35 : 0.6);
    this.stroke(pen, this.borders, INK, this.geometry.ownLines ? 2.5 : 0.7);
    const size = 10.5 * this.sharpness, taken = [];
    Object.assign(pen, { font: `${size}px ${getComputedStyle(this.node).fontFamily}`, textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#ffffffd0", lineWidth: size / 4 });
    this.areas.forEach((shape, number) => {
      const [west, north, east, south] = this.onScreen(shape), [x, y] = this.onScreen(this.centres[number]);
      if (east - west < 2.5 * size || south - north < 1.6 * size || !this.isInSight(this.centres[number])) return;
      const name = shortened(this.ground.names[this.geometry.rows[number]]).replace(/, .*/, "");
      const half = pen.measureText(name).width / 2 + size / 5;
      if (2 * half > east - west || taken.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 1.3 * size)) return;
      taken.push({ x, y, half });
      pen.strokeText(name, x, y);
      pen.fillText(name, x, y);
    });
    this.node.dataset.labels = taken.length;
  }

  // Stripes for unreliable, a cross for suppressed, dots for no respondents.
  colour(layer) {
    this.layer = layer;
    if (!layer || !this.pixels) return;
    const { width, height, pixels, sharpness } = this, rows = this.geometry.rows, pen = this.canvases[0].getContext("2d");
    const [plain, inked] = [false, true].map((ink) => {
      const palette = layer.palette.map((colour) => asPixel(colour, ink));
      return Uint32Array.from(rows, (area) => palette[layer.colours[area]]);
    });
    const marks = Uint8Array.from(rows, (area) => layer.marks[area]), gap = 7 * sharpness, dots = 6 * sharpness;
    const image = pen.createImageData(width, height), data = new Uint32Array(image.data.buffer);
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        const shape = pixels[at];
        if (shape < 0) continue;
        const mark = marks[shape];
        const isInked = mark === 1 ? x % dots < sharpness && y % dots < sharpness
          : mark && ((x + y) % gap < sharpness || (mark === 3 && (x + gap * height - y) % gap < sharpness));
        data[at] = isInked ? inked[shape] : plain[shape];
      }
    }
    pen.putImageData(image, 0, 0);
    this.node.dataset.areasDrawn = rows.length;
  }

  // The chosen area, the one that it is compared with, and the one under the pointer.
  outline(areas) {
    this.outlined = areas;
    if (!this.pixels) return;
    const pen = this.canvases[2].getContext("2d");
    pen.clearRect(0, 0, this.width, this.height);
    [[HIGHLIGHT, 3], [INK, 3], [INK, 1.5]].forEach(([colour, width], i) => {
      const shapes = this.shapeOf.has(areas[i]) ? [this.areas[this.shapeOf.get(areas[i])]] : [];
      this.stroke(pen, shapes, "#fff", width + 2);
      this.stroke(pen, shapes, colour, width);
    });
  }

  // Moves only if the area is out of sight or too small to see.
  bringIntoSight(area) {
    const shape = this.areas[this.shapeOf.get(area)];
    if (!shape || !this.pixels) return;
    const [west, north, east, south] = this.onScreen(shape), size = Math.max(east - west, south - north) / this.sharpness;
    if (this.isInSight(this.centres[this.shapeOf.get(area)]) && size > 5) return;
    const centre = this.map.unproject([(shape.box[0] + shape.box[2]) / 2, (shape.box[1] + shape.box[3]) / 2], 0);
    this.map.setView(centre, this.map.getZoom() + Math.max(0, Math.log2(24 / Math.max(size, 0.01))), { animate: false });
  }

  showStreets(wanted) {
    if (wanted !== this.map.hasLayer(this.streets ?? {})) this.streets?.[wanted ? "addTo" : "removeFrom"](this.map);
    this.canvases[0].style.opacity = wanted ? 0.7 : 1;
  }
}
