// Shapes to pixels. Each zoom finds which area every pixel is in, so new colors need no shapes.

/**
 * In Leaflet's pixels at zoom 0. Each ring is x, y, x, y and so on.
 * @typedef {{rings: Float64Array[], box: Box}} Shape
 * @typedef {{areas: Shape[], borders: Shape[], centers: Shape[]}} Shapes
 */

/**
 * A canvas's size, and how Leaflet's pixels at zoom 0 become its own.
 * @typedef {object} Projection
 * @property {number} width
 * @property {number} height
 * @property {number} scale
 * @property {number} left
 * @property {number} top
 * @property {number} sharpness The canvas's pixels across one of the page's.
 */

const NO_RESPONDENTS = 1;
const UNRELIABLE = 2;
const SUPPRESSED = 3;
/** @type {WeakMap<Geometry, Shapes>} */
const UNPACKED = new WeakMap();

/**
 * @param {number[][]} packed Rings as steps on a grid of longitude and latitude.
 * @param {Pick<Geometry, "bounds" | "step">} geometry
 * @returns {Shape}
 */
function unpacked(packed, { bounds: [west, south], step }) {
  /** @type {Box} */
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  const rings = packed.map((ring) => {
    const points = new Float64Array(ring.length);
    let across = 0;
    let up = 0;
    for (let i = 0; i < ring.length; i += 2) {
      across += ring[i];
      up += ring[i + 1];
      const latitude = ((south + up * step) * Math.PI) / 180;
      const x = 128 + ((west + across * step) * 128) / 180;
      const y = 128 - (Math.atanh(Math.sin(latitude)) * 128) / Math.PI;
      points[i] = x;
      points[i + 1] = y;
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y);
    }
    return points;
  });
  return { rings, box };
}

/** @param {Geometry} geometry */
function shapesOf(geometry) {
  let shapes = UNPACKED.get(geometry);
  if (!shapes) {
    shapes = {
      areas: geometry.shapes.map((rings) => unpacked(rings, geometry)),
      borders: geometry.lines.map((rings) => unpacked(rings, geometry)),
      centers: geometry.centers.map((point) => unpacked([point], geometry)),
    };
    UNPACKED.set(geometry, shapes);
  }
  return shapes;
}

/**
 * @param {Shape} shape
 * @param {Projection} projection
 * @returns {Box}
 */
function onCanvas({ box }, { scale, left, top }) {
  return [box[0] * scale - left, box[1] * scale - top, box[2] * scale - left, box[3] * scale - top];
}

/**
 * @param {Shape} shape
 * @param {Projection} projection
 */
function isInSight(shape, projection) {
  const [west, north, east, south] = onCanvas(shape, projection);
  return east >= 0 && west <= projection.width && south >= 0 && north <= projection.height;
}

/**
 * Each pixel's shape, or -1. Row by row, a shape lies between each odd crossing of its edges and
 * the next.
 * @param {Shape[]} shapes
 * @param {Projection} projection
 */
function shapeOfEachPixel(shapes, projection) {
  const { width, height, scale, left, top } = projection;
  /** @type {number[][]} */
  const crossings = Array.from({ length: height }, () => []);
  const pixels = new Int32Array(width * height).fill(-1);
  /** @param {number} y */
  const rowAt = (y) => Math.max(0, Math.min(height, Math.ceil(y - 0.5)));
  /** @param {number} x */
  const columnAt = (x) => Math.max(0, Math.min(width, Math.round(x)));
  shapes.forEach((shape, number) => {
    if (!isInSight(shape, projection)) return;
    for (const points of shape.rings) {
      let x0 = points[points.length - 2] * scale - left;
      let y0 = points[points.length - 1] * scale - top;
      for (let i = 0; i < points.length; i += 2) {
        const x = points[i] * scale - left;
        const y = points[i + 1] * scale - top;
        const end = rowAt(Math.max(y, y0));
        for (let row = rowAt(Math.min(y, y0)); row < end; row++) {
          crossings[row].push(x0 + ((x - x0) * (row + 0.5 - y0)) / (y - y0));
        }
        x0 = x;
        y0 = y;
      }
    }
    const [, north, , south] = onCanvas(shape, projection);
    const end = rowAt(south);
    for (let row = rowAt(north); row < end; row++) {
      const xs = crossings[row].sort((a, b) => a - b);
      const start = row * width;
      for (let i = 1; i < xs.length; i += 2) {
        pixels.fill(number, start + columnAt(xs[i - 1]), start + columnAt(xs[i]));
      }
      xs.length = 0;
    }
  });
  return pixels;
}

/**
 * @param {string} color Such as #1d2b36.
 * @param {boolean} isInked For a mark, which is light on a dark color and dark on a light one.
 */
function asPixel(color, isInked) {
  let [red, green, blue] = [1, 3, 5].map((at) => Number.parseInt(color.slice(at, at + 2), 16));
  if (isInked) {
    const toward = 0.3 * red + 0.6 * green + 0.1 * blue < 145 ? 255 : 30;
    [red, green, blue] = [red, green, blue].map((part) => (part + toward) >> 1);
  }
  return ((255 << 24) | (blue << 16) | (green << 8) | red) >>> 0;
}

/**
 * Stripes for unreliable, crosses for suppressed, and dots for no respondents.
 * @param {Uint32Array} image
 * @param {Int32Array} pixels Each one's shape.
 * @param {number[]} rows Each shape's area.
 * @param {Pick<Layer, "palette" | "colors" | "marks">} layer
 * @param {Projection} projection
 */
function paint(image, pixels, rows, layer, { width, height, sharpness }) {
  const [plain, inked] = [false, true].map((isInked) => {
    const palette = layer.palette.map((color) => asPixel(color, isInked));
    return Uint32Array.from(rows, (area) => palette[layer.colors[area]]);
  });
  const marks = Uint8Array.from(rows, (area) => Number(layer.marks[area]));
  const stripes = 7 * sharpness;
  const dots = 6 * sharpness;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const at = y * width + x;
      const shape = pixels[at];
      if (shape < 0) continue;
      const mark = marks[shape];
      let isInked = false;
      if (mark === NO_RESPONDENTS) {
        isInked = x % dots < sharpness && y % dots < sharpness;
      } else if (mark >= UNRELIABLE) {
        isInked =
          (x + y) % stripes < sharpness ||
          (mark === SUPPRESSED && (x + stripes * height - y) % stripes < sharpness);
      }
      image[at] = isInked ? inked[shape] : plain[shape];
    }
  }
}
