// A file to its picture: the twin of tfrdc/codec/decoding.py.

import { Cursor, DAMAGED, GAIN, type Header, type Info, PALETTE, readHeader, readSections, TOO_LITTLE } from "./container.js";
import type { Section } from "./container.js";
import { enlarge } from "./enlarge.js";
import { BLOCK, shrunkSize, tiles } from "./geometry.js";
import { inflate } from "./inflate.js";
import { decodeLossy } from "./lossy-plane.js";
import type { Model } from "./model.js";
import { fill, newPlane, type Plane } from "./plane.js";
import { decodeExact } from "./png.js";

const MAX_PIXELS = 260_000_000;
const MOST_METADATA_BYTES = 16 * 2 ** 20;
const EXIF_PREFIX_BYTES = 6;
/** Lossy alpha values this close to an end become that end. */
const SNAP = 6;

export interface Options {
  /** Decode what there is of a file that is cut short. The result's `missingBytes` says whether it was. */
  partial?: boolean;
  /** Refuse larger pictures. The default is 260 million. */
  maxPixels?: number;
  /** For a model of your own: the URL of the folder that `tfrdc export --format=web` wrote, or in Node its path. */
  models?: string | URL;
}

export interface Picture extends Info {
  /** RGBA, as in ImageData. */
  data: Uint8ClampedArray<ArrayBuffer>;
  /** If the file carries a colour profile. The pixels are then in its space, and not in sRGB. */
  iccProfile?: Uint8Array;
  /** If the file carries EXIF data. It has no orientation, as the pixels are upright. */
  exif?: Uint8Array;
}

function check({ info, method, halvings }: Header, { partial, maxPixels = MAX_PIXELS }: Options): void {
  const { width, height, missingBytes, bytes } = info;
  if (missingBytes && !partial) {
    throw new Error(`it is cut short: ${missingBytes} of its ${bytes} bytes are missing; { partial: true } decodes what arrived`);
  }
  if (Math.max(width * height, BLOCK * Math.max(width, height)) > maxPixels) {
    const why = width * height > maxPixels ? "" : `, since a side under ${BLOCK} pixels counts as ${BLOCK}`;
    throw new Error(`${width}x${height} pixels is over the limit of ${maxPixels}${why} (maxPixels raises it)`);
  }
  if (method !== GAIN && method < PALETTE) {
    throw new Error(`it needs the model ${info.model}, whose kind of rate control (${method}) only Python decodes`);
  }
  if (method >= PALETTE && (info.alpha === "lossy" || halvings || info.regions)) throw new Error(DAMAGED);
}

function metadata(section?: Section): Pick<Picture, "iccProfile" | "exif"> {
  if (!section) return {};
  const plain = inflate(section.bytes, MOST_METADATA_BYTES);
  const end = plain.length < 4 ? Infinity : 4 + new DataView(plain.buffer).getUint32(0);
  if (end > plain.length) throw new Error("damaged: its metadata cannot be read");
  const [iccProfile, exif] = [plain.slice(4, end), plain.slice(end + EXIF_PREFIX_BYTES)];
  return { ...(iccProfile.length ? { iccProfile } : {}), ...(exif.length ? { exif } : {}) };
}

/** Runs `decode` on the plane itself, or on the smaller one that was coded, which it then enlarges. */
async function atCodedSize(plane: Plane, halvings: number, decode: (coded: Plane) => Promise<void>): Promise<void> {
  const coded = halvings ? newPlane(shrunkSize(plane, halvings), plane.channels) : plane;
  await decode(coded);
  if (halvings) enlarge(coded, plane);
}

/** What did not arrive is opaque. */
async function decodeLossyAlpha(model: Model, [first, ...streams]: Section[], plane: Plane): Promise<void> {
  if (!first.isCut) await decodeLossy(model, streams, new Cursor(first.bytes, DAMAGED).varint(), plane);
  tiles(plane).forEach(({ top, left, rows, columns }, number) => {
    if (first.isCut || (streams[number].isCut && !streams[number].bytes.length)) {
      fill(plane, 255, top * BLOCK, left * BLOCK, rows * BLOCK, columns * BLOCK);
    }
  });
}

/** `load` gives a model by its name. A file that keeps its pixels exactly needs none. */
export async function decodeWith(load: (name: string) => Promise<Model>, file: Uint8Array, options: Options): Promise<Picture> {
  const [header, cursor] = readHeader(file);
  check(header, options);
  const { info, halvings } = header;
  const sections = readSections(header, cursor);
  if (sections.colour.every(({ bytes, isCut }) => isCut && !bytes.length)) throw new Error(TOO_LITTLE);
  const carried = metadata(sections.metadata);
  const model = header.method === GAIN ? await load(info.model) : undefined;

  const { width, height } = info;
  const data = new Uint8ClampedArray(4 * width * height).fill(255);
  const colour = { width, height, data, channels: info.grey ? 1 : 3, step: 4 };
  const alpha = { width, height, data: data.subarray(3), channels: 1, step: 4 };
  if (model) {
    await atCodedSize(colour, halvings, (coded) => decodeLossy(model, sections.colour, header.setting, coded, sections.regions));
  } else {
    decodeExact(sections.colour[0], colour, header.method === PALETTE, 128);
  }
  if (info.grey) for (let at = 0; at < data.length; at += 4) data[at + 1] = data[at + 2] = data[at];
  if (info.alpha === "exact") decodeExact(sections.alpha[0], alpha, false, 255);
  if (info.alpha === "lossy" && model) {
    await atCodedSize(alpha, halvings, (coded) => decodeLossyAlpha(model, sections.alpha, coded));
    for (let at = 3; at < data.length; at += 4) data[at] = data[at] <= SNAP ? 0 : data[at] >= 255 - SNAP ? 255 : data[at];
  }
  return { ...info, data, ...carried };
}
