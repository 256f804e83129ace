// A file to its picture: the twin of tfrdc/codec/decoding.py.

import { Cursor, GAIN, type Header, PALETTE, readHeader, readSections, type Section, type Sections } from "../format/container.js";
import { cutBeforePicture, damaged, DecodeError } from "../format/errors.js";
import { areaOf, BLOCK, shrunkSize, tiles } from "../format/geometry.js";
import { inflate } from "../format/inflate.js";
import type { Picture } from "../format/picture.js";
import { newPlane, paste, type Plane } from "../format/plane.js";
import { release } from "../format/release.js";
import type { LoadedModel } from "../worker/tasks.js";
import { decodeLossy, type Piece } from "./lossy-plane.js";
import type { Options, Part } from "./options.js";
import type { Run } from "./pool.js";
import { enlarged } from "./shrunk-plane.js";

const MAX_PIXELS = 260_000_000;
const MOST_METADATA_BYTES = 16 * 2 ** 20;
const EXIF_PREFIX_BYTES = 6;
/** Lossy alpha values this close to an end become that end. */
const SNAP = 6;

/** A file that has passed all the checks which need no decoding. It holds copies of the file's bytes. */
export interface CheckedFile {
  header: Header;
  sections: Sections;
  metadata: Pick<Picture, "iccProfile" | "exif">;
}

function check({ info, method, halvings }: Header, { partial, maxPixels = MAX_PIXELS }: Options): void {
  const { width, height, missingBytes, bytes } = info;
  if (!(maxPixels > 0)) throw new TypeError(`maxPixels must be a positive number, and is ${maxPixels}`);
  if (missingBytes && !partial) {
    throw new DecodeError("cut", `it is cut short: ${missingBytes} of its ${bytes} bytes are missing; { partial: true } decodes what arrived`);
  }
  if (Math.max(width * height, BLOCK * Math.max(width, height)) > maxPixels) {
    const why = width * height > maxPixels ? "" : `, since a side under ${BLOCK} pixels counts as ${BLOCK}`;
    throw new DecodeError("too-large", `${width}x${height} pixels is over the limit of ${maxPixels}${why} (maxPixels raises it)`);
  }
  if (method !== GAIN && method < PALETTE) {
    throw new DecodeError("model", `it needs the model ${info.model}, whose kind of rate control (${method}) only Python decodes`);
  }
  if (method >= PALETTE && (info.alpha === "lossy" || halvings || info.regions)) throw damaged();
}

function readMetadata(section?: Section): CheckedFile["metadata"] {
  if (!section) return {};
  const plain = inflate(section.bytes, MOST_METADATA_BYTES);
  const end = plain.length < 4 ? Infinity : 4 + new DataView(plain.buffer).getUint32(0);
  if (end > plain.length) throw new DecodeError("damaged", "damaged: its metadata cannot be read");
  const [iccProfile, exif] = [plain.slice(4, end), plain.slice(end + EXIF_PREFIX_BYTES)];
  return { ...(iccProfile.length ? { iccProfile } : {}), ...(exif.length ? { exif } : {}) };
}

export function checkFile(file: Uint8Array, options: Options): CheckedFile {
  const [header, cursor] = readHeader(file);
  check(header, options);
  const sections = readSections(header, cursor);
  if (sections.colour.every(isMissing)) throw cutBeforePicture();
  return { header, sections, metadata: readMetadata(sections.metadata) };
}

function isMissing({ bytes, isCut }: Section): boolean {
  return isCut && !bytes.length;
}

function exactPlane(run: Run, { info: { width, height } }: Header, section: Section, channels: number, hasPalette: boolean, blank: number): Piece[] {
  const pixels = run({ name: "decodeExact", args: () => [section, { width, height }, channels, hasPalette, blank] });
  return [{ area: { left: 0, top: 0, width, height }, pixels }];
}

function atFullSize(run: Run, { info: { width, height }, halvings }: Header, pieces: Piece[]): Piece[] {
  return halvings ? enlarged(run, pieces, shrunkSize({ width, height }, halvings), { width, height }) : pieces;
}

function colourPieces(run: Run, { header, sections }: CheckedFile, model?: LoadedModel): Piece[] {
  const { info, halvings, method, setting } = header;
  const channels = info.grey ? 1 : 3;
  if (!model) return exactPlane(run, header, sections.colour[0], channels, method === PALETTE, 128);
  const plane = { ...shrunkSize(info, halvings), channels, setting, streams: sections.colour, regions: sections.regions };
  return atFullSize(run, header, decodeLossy(run, model, plane));
}

/** None if the picture is opaque. What did not arrive is opaque too. */
function alphaPieces(run: Run, { header, sections }: CheckedFile, model?: LoadedModel): Piece[] {
  const [first, ...streams] = sections.alpha;
  if (header.info.alpha === "exact") return exactPlane(run, header, first, 1, false, 255);
  if (header.info.alpha !== "lossy" || first.isCut) return [];
  const size = shrunkSize(header.info, header.halvings);
  const missing = tiles(size).filter((_, number) => isMissing(streams[number]));
  const withOpaqueTiles = (plane: Plane) => {
    for (const tile of missing) {
      const opaque = newPlane(areaOf(tile, size), 1);
      opaque.data.fill(255);
      paste(opaque, plane);
    }
    return plane;
  };
  const snapped = (plane: Plane) => ({ ...plane, data: plane.data.map((value) => (value <= SNAP ? 0 : value >= 255 - SNAP ? 255 : value)) });
  const changed = (pieces: Piece[], change: (plane: Plane) => Plane) => pieces.map(({ area, pixels }) => ({ area, pixels: pixels.then(change) }));
  const coded = decodeLossy(run, model!, { ...size, channels: 1, streams, setting: new Cursor(first.bytes, damaged).varint() });
  return changed(atFullSize(run, header, changed(coded, withOpaqueTiles)), snapped);
}

/** A piece of the colour plane, with its share of the whole alpha plane. */
function toPart({ left, top, width, height, channels, data: colour }: Plane, alpha?: Plane): Part {
  const data = new Uint8ClampedArray(4 * width * height);
  const next = channels === 1 ? 0 : 1;
  for (let y = 0, from = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++, from += channels, to += 4) {
      data[to] = colour[from];
      data[to + 1] = colour[from + next];
      data[to + 2] = colour[from + 2 * next];
      data[to + 3] = alpha ? alpha.data[(top + y) * alpha.width + left + x] : 255;
    }
  }
  return { left, top, width, height, data };
}

/** A file that keeps its pixels exactly has no `model`. The alpha comes first, so that each part that is reported is final. */
export async function decodePicture(run: Run, file: CheckedFile, model: LoadedModel | undefined, onProgress: Options["onProgress"]): Promise<Picture> {
  const { info } = file.header;
  const whole = { left: 0, top: 0, width: info.width, height: info.height };
  const total = info.width * info.height;
  let loaded = 0;
  // Each is made for its first piece, so that a picture takes no memory while it waits for its turn.
  let alpha: Plane | undefined;
  let rgba: Plane | undefined;
  // A lossy alpha is half of the work.
  const alphaShare = info.alpha === "lossy" && !file.sections.alpha[0].isCut ? 0.5 : 0;
  const report = (area: Plane, share: number, part?: Part) =>
    onProgress?.({ stage: "decode", loaded: Math.floor((loaded += share * area.width * area.height)), total, part });
  const forEach = (pieces: Piece[], use: (plane: Plane) => void) => Promise.all(pieces.map(({ pixels }) => pixels.then(use)));

  onProgress?.({ stage: "decode", loaded, total });
  await forEach(alphaPieces(run, file, model), (plane) => {
    paste(plane, (alpha ??= newPlane(whole, 1)));
    report(plane, alphaShare);
  });
  await forEach(colourPieces(run, file, model), (plane) => {
    const part = toPart(plane, alpha);
    release(plane.data);
    paste({ ...part, channels: 4 }, (rgba ??= newPlane(whole, 4)));
    report(plane, 1 - alphaShare, part);
  });
  return { ...info, data: rgba!.data, ...file.metadata };
}
