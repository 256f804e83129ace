// The build writes this module, with the files that it has put into dist/tfrdc-assets: see build.mjs.

declare module "tfrdc:assets" {
  type Asset = import("./decoder/platform.js").Asset;

  /** The release, and a hash of all its assets. */
  export const BUILD: string;
  export function assets(): { worker: string; runtime: Asset; models: Map<string, Asset> };
}
