// Writes PNG files.

import { zlibSync } from "fflate";
import { crc32 } from "../format/checksums.js";
import { joined } from "../format/container.js";
import type { Size } from "../format/geometry.js";
import type { Picture } from "../format/picture.js";
import { release } from "../format/release.js";

const SIGNATURE = Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10);
export const [GREY, RGB, WITH_ALPHA] = [0, 2, 4];
const AVERAGE_FILTER = 3;
type Bytes = Uint8Array<ArrayBuffer>;
type Chunk = [kind: string, content: Bytes];

function number32(value: number): Bytes {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

/** The parts of an 8-bit file with these chunks between its header and its end. */
export function pngFile({ width, height }: Size, colourType: number, chunks: Chunk[]): Bytes[] {
  const header = joined([number32(width), number32(height), Uint8Array.of(8, colourType, 0, 0, 0)]);
  const all: Chunk[] = [["IHDR", header], ...chunks, ["IEND", new Uint8Array(0)]];
  const parts = all.flatMap(([kind, content]) => {
    const name = new TextEncoder().encode(kind);
    return [number32(content.length), name, content, number32(crc32(content, crc32(name)))];
  });
  return [SIGNATURE, ...parts];
}

/** Each row's filter byte, and then its pixels' channels `kept`. */
function scanlines({ width, height, data }: Picture, kept: number[], isFiltered: boolean): Bytes {
  const channels = kept.length;
  const rows = new Uint8Array(height * (width * channels + 1));
  for (let y = 0; y < height; y++) {
    const start = y * (width * channels + 1);
    if (isFiltered) rows[start] = AVERAGE_FILTER;
    for (let channel = 0; channel < channels; channel++) {
      for (let x = 0, from = 4 * y * width + kept[channel], to = start + 1 + channel; x < width; x++, from += 4, to += channels) {
        rows[to] = isFiltered ? data[from] - (((x ? data[from - 4] : 0) + (y ? data[from - 4 * width] : 0)) >> 1) : data[from];
      }
    }
  }
  return rows;
}

/**
 * With the picture's colour profile and EXIF data, which browsers then apply. Compressing pays for a file that is saved,
 * and is a waste of time for one that is only shown. It frees the picture's pixels.
 */
export async function encodePng(picture: Picture, isCompressed: boolean): Promise<Blob> {
  const { grey, alpha, iccProfile, exif } = picture;
  const kept = [...(grey ? [0] : [0, 1, 2]), ...(alpha === "none" ? [] : [3])]; // A grey profile needs a grey PNG.
  const rows = scanlines(picture, kept, isCompressed);
  release(picture.data);
  const stream = isCompressed
    ? new Uint8Array(await new Response(new Response(rows).body!.pipeThrough(new CompressionStream("deflate"))).arrayBuffer())
    : zlibSync(rows, { level: 0 });
  release(rows);
  const chunks: Chunk[] = [];
  if (iccProfile) chunks.push(["iCCP", joined([new TextEncoder().encode("ICC\0\0"), zlibSync(iccProfile)])]);
  if (exif) chunks.push(["eXIf", exif.slice()]);
  const colourType = (grey ? GREY : RGB) + (alpha === "none" ? 0 : WITH_ALPHA);
  const file = new Blob(pngFile(picture, colourType, [...chunks, ["IDAT", stream]]), { type: "image/png" });
  release(stream);
  return file;
}
