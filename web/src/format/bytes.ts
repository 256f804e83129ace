import { type Info, readHeader } from "./container.js";

/** So many of a file's first bytes are always enough for `info`. */
export const HEADER_BYTES = 160;

export type Bytes = ArrayBuffer | ArrayBufferView;

export function toBytes(given: Bytes): Uint8Array {
  if (ArrayBuffer.isView(given)) return new Uint8Array(given.buffer, given.byteOffset, given.byteLength);
  if (Object.prototype.toString.call(given) === "[object ArrayBuffer]") return new Uint8Array(given);
  throw new TypeError("expected the bytes of a .tfci file, as a Uint8Array or an ArrayBuffer");
}

/** What a file's header says. It needs no model, and takes a file that is cut short too. */
export function info(bytes: Bytes): Info {
  return readHeader(toBytes(bytes))[0].info;
}
