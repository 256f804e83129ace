// Where the folder tfrdc-assets is, also when a bundler has moved this code away from it.

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { DecodeError } from "../format/errors.js";

/** A URL in the folder that holds tfrdc-assets: that of this code, or else that of the installed package. */
export function assetsBase(): URL {
  // A bundle in CommonJS has no import.meta.
  const file = import.meta.url ? fileURLToPath(import.meta.url) : __filename;
  const installed = createRequire(file).resolve.paths("tfrdc")!.map((modules) => join(modules, "tfrdc", "dist"));
  const folder = [dirname(file), ...installed].find((each) => existsSync(join(each, "tfrdc-assets")));
  if (!folder) throw new DecodeError("download", `its models are missing: copy the package's dist/tfrdc-assets into ${dirname(file)}`);
  return pathToFileURL(join(folder, "node.js"));
}
