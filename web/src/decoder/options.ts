import type { Area } from "../format/geometry.js";

/** An area of the picture, with its final pixels: RGBA, as in ImageData. */
export interface Part extends Area {
  data: Uint8ClampedArray<ArrayBuffer>;
}

export interface Progress {
  /** "download" counts the bytes of the runtime and the model, if they must be fetched. "decode" counts pixels. */
  stage: "download" | "decode";
  loaded: number;
  total: number;
  /** The pixels that have just been decoded, if any. The parts cover the picture once. */
  part?: Part;
}

export interface Options {
  /** Decode what there is of a file that is cut short. The result's `missingBytes` says whether it was. */
  partial?: boolean;
  /** Refuse larger pictures. The default is 260 million. */
  maxPixels?: number;
  /** For a model of your own: the URL of the folder that `tfrdc export --format=web` wrote, or in Node its path. */
  models?: string | URL;
  onProgress?(progress: Progress): void;
  /** Aborting it stops the work, and rejects with its reason. */
  signal?: AbortSignal;
}
