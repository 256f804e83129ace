// The text of dist/LICENSES.txt: tfrdc's licence, and those of all that the package holds.

import { readFileSync } from "node:fs";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

export function licences() {
  const bundled = ["fast-png", "fflate", "iobuffer"].map((name) => `${name}\n\n${read(`../node_modules/${name}/LICENSE`)}`);
  return [`tfrdc\n\n${read("../../LICENSE")}`, ...bundled, read("runtime-notices.txt")].join("\n\n");
}
