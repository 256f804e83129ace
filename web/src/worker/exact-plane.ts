// A plane that a file keeps exactly, as PNG data: the twin of tfrdc/codec/planes/exact_plane.py.

import { decode } from "fast-png";
import { zlibSync } from "fflate";
import { joined, type Section } from "../format/container.js";
import { damaged } from "../format/errors.js";
import type { Size } from "../format/geometry.js";
import { inflate } from "../format/inflate.js";
import { newPlane, type Plane } from "../format/plane.js";
import { GREY, pngFile, RGB } from "./png.js";

/** The contents of all chunks of a kind, which follow the header's CRC. The last may be cut. */
function contents(chunks: Uint8Array, kind: string): Uint8Array {
  const view = new DataView(chunks.buffer, chunks.byteOffset);
  const found = [];
  for (let start = 4; start + 8 <= chunks.length; start += 12 + view.getUint32(start)) {
    if (String.fromCharCode(...chunks.subarray(start + 4, start + 8)) === kind) {
      found.push(chunks.subarray(start + 8, start + 8 + view.getUint32(start)));
    }
  }
  return joined(found);
}

/** Of a section that is cut, the rows that did not arrive get the value `blank`. */
export function decodeExact({ bytes, isCut }: Section, size: Size, channels: number, hasPalette: boolean, blank: number): Plane {
  const plane = newPlane({ left: 0, top: 0, ...size }, channels);
  const { width } = size;
  const bits = hasPalette ? (bytes[0] ?? 8) : 8;
  // Filters work on whole bytes, so rows of packed indexes can be read as rows of 8-bit grey.
  const kind = hasPalette || channels === 1 ? GREY : RGB;
  if (![1, 2, 4, 8].includes(bits)) throw damaged();
  const chunks = bytes.subarray(Number(hasPalette));
  const rowBytes = Math.ceil((width * bits * (kind === RGB ? 3 : 1)) / 8);
  // Inflating here bounds the size, and finds how many rows there are. The library then undoes their filters.
  const filtered = inflate(contents(chunks, "IDAT"), plane.height * (rowBytes + 1));
  const height = Math.floor(filtered.length / (rowBytes + 1));
  if (height < plane.height && !isCut) throw damaged();
  plane.data.fill(blank, height * width * channels);
  if (height === 0) return plane;

  const stored = zlibSync(filtered.subarray(0, height * (rowBytes + 1)), { level: 0 });
  let values;
  try {
    values = decode(joined(pngFile({ width: hasPalette ? rowBytes : width, height }, kind, [["IDAT", stored]]))).data;
  } catch {
    throw damaged();
  }
  if (!hasPalette) {
    plane.data.set(values);
    return plane;
  }
  const palette = contents(chunks, "PLTE");
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const index = (values[y * rowBytes + ((x * bits) >> 3)] >> (8 - bits - ((x * bits) & 7))) & (2 ** bits - 1);
      for (let channel = 0; channel < channels; channel++) plane.data[(y * width + x) * channels + channel] = palette[3 * index + channel];
    }
  }
  return plane;
}
