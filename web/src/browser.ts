// The package in a browser. It decodes in a worker.

import { type Bytes, info } from "./bytes.js";
import { decodeInWorker } from "./client.js";
import type { Options, Picture } from "./decoder.js";

export type { Info } from "./container.js";
export type { Options, Picture };
export { info };

/** Decodes a .tfci file. A file that is damaged, foreign, too large or of an unknown model gives an Error. */
export async function decode(bytes: Bytes, options: Options = {}): Promise<Picture> {
  return (await decodeInWorker(bytes, options, false)).picture;
}
