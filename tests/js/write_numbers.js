// For the comparison with Python. Each line in is a list of [value, unit]; each out, their text.

import { createInterface } from "node:readline";
import { load } from "./scripts.js";

load("map/numbers");
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(JSON.parse(line).map(([value, unit]) => written(value, unit))));
}
