// The package in a browser.

import type { Options } from "../decoder/options.js";
import { type Bytes, info } from "../format/bytes.js";
import type { Picture } from "../format/picture.js";
import { decoder } from "./decoder.js";

export type { Part, Progress } from "../decoder/options.js";
export type { Info } from "../format/container.js";
export type { DecodeError, ErrorCode } from "../format/errors.js";
export type { Options, Picture };
export { info };

/** Decodes a .tfci file. A file that is damaged, foreign, too large or of an unknown model gives an Error with a `code`. */
export function decode(bytes: Bytes, options: Options = {}): Promise<Picture> {
  return decoder().decode(bytes, options);
}
