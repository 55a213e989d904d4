// The data that sae_core/publishing/maps/ gives the viewer. Every list has an entry for each area
// unless it says otherwise, and null stands for a value that is missing or suppressed.

type Unit = "percent" | "points" | "number" | "whole";
type Value = number | null;
/** Latitude, longitude and zoom. */
type MapView = [number, number, number];
/** West, south, east and north; on a screen, left, top, right and bottom. */
type Box = [number, number, number, number];

interface Estimate {
  estimate: Value;
  lower: Value;
  upper: Value;
}

interface Estimates {
  estimate: Value[];
  lower: Value[];
  upper: Value[];
}

/** All the areas together. */
interface Overall extends Estimate {
  words: string;
  isUsable: boolean;
}

interface Geometry {
  bounds: Box;
  /** Of the grid that coordinates are on, in degrees. */
  step: number;
  /** Each shape's area. */
  rows: number[];
  /** Each shape's rings, as steps on the grid from one vertex to the next. */
  shapes: number[][][];
  centers: number[][];
  lines: number[][][];
  /** Whether the lines are the user's outline, and not the states. */
  ownLines: boolean;
}

interface Geography {
  id: string;
  codes: string[];
  names: string[];
  /** If its places are regions, what those are called, as after "by"; otherwise empty. */
  regions: string;
  /** Such as "county" and "counties". */
  nouns: [one: string, many: string];
  /** Abbreviation and name, by the first two digits of an area's code. */
  states: Record<string, string>;
  neighbors: number[][] | null;
  geometry: Geometry | null;
}

interface BaseSet extends Estimates {
  id: string;
  geography: Geography;
  unit: Unit;
  /** What follows a rate of events, such as " per 100,000"; otherwise empty. */
  per: string;
  /** What the data are called, as in "the survey alone"; and what `n` is called. */
  source: string;
  sizeName: string;
  /** The events that were counted, if the estimates are their rates. */
  events: Value[] | null;
  se: Value[];
  /** The part of the standard error that all areas share. */
  shared: Value[];
  n: Value[];
  /** Positions in `notes`, which lists each note once. */
  note: number[];
  notes: string[];
  /** A letter for each area: + higher, - lower, = not clearly different, ? not usable. */
  verdict: string;
  worse: "higher" | "lower" | null;
  whole: Overall;
}

/** One model's estimates of one outcome, for one group and period. */
interface LevelSet extends BaseSet {
  isChange?: undefined;
  heading: string;
  outcome: string;
  people: string;
  /** If the outcome is one category of several: what they are of, and its own name. */
  category: [whole: string, name: string] | null;
  model: string;
  /** The same in estimate sets that differ only in their period. */
  series: string;
  period: number | null;
  /** It goes up by one at each change of method. */
  era: number | null;
  /** In the last period, the longest change that ends there. */
  change: ChangeSet | null;
  direct: Estimates | null;
  /** Of each pair of regions' errors, if they are few. */
  correlation: Value[][] | null;
  simulated: boolean;
  smoothing: string;
}

/** Its verdicts are against no change. */
interface ChangeSet extends BaseSet {
  isChange: true;
  /** Whether all areas share one trend. */
  isShared: boolean;
  since: number;
  period: number;
}

type EstimateSet = LevelSet | ChangeSet;
type LegendEntry = [label: string, color: string, mark: string];

interface Choice {
  outcome: string;
  places: string;
  people: string;
  period?: string;
  measure: string;
}

/** A map of a covariate alone has no estimate sets, and none of the optional keys. */
interface Layer {
  geography: Geography;
  heading: string;
  finding: string;
  trust: string;
  footnote: string;
  source: string;
  warnings: string[];
  legendTitle: string;
  legend: LegendEntry[];
  axes: [up: string, across: string] | null;
  /** Positions in `palette`. */
  colors: number[];
  palette: string[];
  /** A digit for each area: 0 none, 1 no respondents, 2 unreliable, 3 suppressed. */
  marks: string;
  detail: { label: string; values: string[] } | null;
  estimateSet?: EstimateSet;
  /** The estimate set itself, or for a change the later period's. */
  level?: LevelSet;
  name?: string;
  /** Whether it shows a model's estimates, so that a profile can describe it. */
  isLead?: boolean;
  /** What the strip shows in place of the estimate set's estimates. */
  strip?: Estimates | null;
  choice?: Choice;
  /** Regions to draw over its areas. */
  outlines?: Geography;
}

/** As it is sent, with ids in place of the parts that it names. */
type Sent<Item> = {
  [Key in keyof Item]: Key extends "geography" | "estimateSet" | "level" | "change" | "outlines"
    ? Item[Key] | string
    : Item[Key];
};
type Parts = Record<string, Geography | Sent<LevelSet> | Sent<ChangeSet>>;

interface MapData {
  layers: Sent<Layer>[];
  parts: Parts;
}

interface Tiles {
  address: string;
  credit: string;
  link: string;
}

/** What the reader has chosen. Areas are given by their codes. */
interface ViewerState extends Partial<Choice> {
  area?: string;
  second?: string;
  outlines?: string;
  view?: MapView | null;
  page?: string;
}

/** An area is its position in the geography's lists, or -1 for none. */
interface PointerEvents {
  hover(area: number, event?: MouseEvent, layer?: Layer): void;
  /** `cause` is the click, if it was one. */
  choose(area: number, isSecond: boolean, cause?: MouseEvent): void;
}

/** What pages/ui/map_view.py sends. `parts` has only those that it has not sent before. */
interface DashboardData extends MapData {
  name: string;
  id: string;
  needs: string[];
  estimateSets: string[];
  streets: Tiles | null;
  /** If areas are to be clicked into a region: how many have been made, to start afresh by. */
  picking?: number;
}

/** Written by viewer.py. `build` makes the map in the page's element that has this id. */
declare const foliumMap: { id: string; build(): L.Map };
declare const Plotly: { newPlot(node: Element, figure: object): void };

interface Window {
  atlas?: OpenedMapData;
  saeViewer?: { parts: Parts; states: Record<string, ViewerState> };
}
