// PNG: the planes that a file keeps exactly, as in tfrdc/codec/planes/exact_plane.py; and pictures to show or save.

import { decode, encode } from "fast-png";
import { zlibSync } from "fflate";
import { crc32 } from "./checksums.js";
import { DAMAGED, joined, type Section } from "./container.js";
import type { Picture } from "./decoder.js";
import { inflate } from "./inflate.js";
import { fill, type Plane } from "./plane.js";

const SIGNATURE = Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10);
const AFTER_HEADER = 33;
const [GREY, RGB, PALETTE] = [0, 2, 3];

function number32(value: number): Uint8Array {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

/** The decoder checks no CRC, so only chunks that leave this module need one. */
function chunk(kind: string, content: Uint8Array, withCrc = false): Uint8Array {
  const body = joined([new TextEncoder().encode(kind), content]);
  return joined([number32(content.length), body, number32(withCrc ? crc32(body) : 0)]);
}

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

/** Fills a plane. Of a section that is cut, the rows that did not arrive get the value `blank`. */
export function decodeExact({ bytes, isCut }: Section, plane: Plane, hasPalette: boolean, blank: number): void {
  const { width, channels, step } = plane;
  const [bits, kind] = hasPalette ? [bytes[0] ?? 8, PALETTE] : [8, channels === 1 ? GREY : RGB];
  if (![1, 2, 4, 8].includes(bits)) throw new Error(DAMAGED);
  const chunks = bytes.subarray(Number(hasPalette));
  const rowBytes = Math.ceil((width * bits * (kind === RGB ? 3 : 1)) / 8);
  // Inflating here bounds the size, and finds how many rows there are. The library then undoes their filters.
  const filtered = inflate(contents(chunks, "IDAT"), plane.height * (rowBytes + 1));
  const height = Math.floor(filtered.length / (rowBytes + 1));
  if (height < plane.height && !isCut) throw new Error(DAMAGED);
  fill(plane, blank, height);
  if (height === 0) return;

  // Filters work on whole bytes, so rows of packed indexes can be read as rows of 8-bit grey.
  const header = [number32(hasPalette ? rowBytes : width), number32(height), Uint8Array.of(8, kind % PALETTE, 0, 0, 0)];
  const stored = zlibSync(filtered.subarray(0, height * (rowBytes + 1)), { level: 0 });
  let values;
  try {
    values = decode(joined([SIGNATURE, chunk("IHDR", joined(header)), chunk("IDAT", stored), chunk("IEND", bytes.slice(0, 0))])).data;
  } catch {
    throw new Error(DAMAGED);
  }
  const palette = contents(chunks, "PLTE");
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const index = (values[y * rowBytes + ((x * bits) >> 3)] >> (8 - bits - ((x * bits) & 7))) & (2 ** bits - 1);
      for (let channel = 0; channel < channels; channel++) {
        const value = hasPalette ? palette[3 * index + channel] : values[(y * width + x) * channels + channel];
        plane.data[(y * width + x) * step + channel] = value;
      }
    }
  }
}

/** A PNG file with the picture's colour profile and EXIF data, which browsers then apply. */
export function encodePng({ width, height, data, grey, alpha, iccProfile, exif }: Picture): Blob {
  const kept = [...(grey ? [0] : [0, 1, 2]), ...(alpha === "none" ? [] : [3])]; // A grey profile needs a grey PNG.
  const channels = kept.length;
  const values = new Uint8Array(width * height * channels);
  kept.forEach((from, channel) => {
    for (let pixel = 0; pixel < width * height; pixel++) values[pixel * channels + channel] = data[4 * pixel + from];
  });
  const file = encode({ width, height, data: values, channels }, { zlib: { level: 1 } });
  const parts = [file.subarray(0, AFTER_HEADER)];
  if (iccProfile) parts.push(chunk("iCCP", joined([new TextEncoder().encode("ICC\0\0"), zlibSync(iccProfile)]), true));
  if (exif) parts.push(chunk("eXIf", exif, true));
  return new Blob([joined([...parts, file.subarray(AFTER_HEADER)])], { type: "image/png" });
}
