// The .tfci file: the twin of tfrdc/bitstream/container.py and tfrdc/codec/coded_file.py. docs/format.md has the bytes.

import { adler32 } from "./checksums.js";
import { cutBeforePicture, damaged, DecodeError } from "./errors.js";
import { shrunkSize, tileCount } from "./geometry.js";

const foreign = () => new DecodeError("foreign", "not a .tfci file, or one that is cut short or damaged");
const VERSION = 1;
const CHECKSUM_BYTES = 4;
const ROUNDS = 64;
export const GAIN = 0;
export const PALETTE = 6;
export const EXACT = 7;
const ALPHA = ["none", "opaque", "exact", "lossy"] as const;

/** What a file says about itself. */
export interface Info {
  width: number;
  height: number;
  /** The name of the model that wrote it. */
  model: string;
  grey: boolean;
  alpha: (typeof ALPHA)[number];
  /** Whether a map gives some regions more of the bytes. */
  regions: boolean;
  /** Whether its streams are interleaved, so that a cut costs detail everywhere. */
  progressive: boolean;
  /** The size that the file should have. */
  bytes: number;
  /** How many of those it lacks. If any, it could not be checked. */
  missingBytes: number;
}

export interface Header {
  info: Info;
  method: number;
  setting: number;
  halvings: number;
  hasMetadata: boolean;
}

/** A section's bytes, as far as they arrived. */
export interface Section {
  bytes: Uint8Array;
  isCut: boolean;
}

export interface Sections {
  metadata?: Section;
  regions?: Section;
  colour: Section[];
  alpha: Section[];
}

/** Reads varints and runs of bytes, and throws what `failure` makes at anything else. */
export class Cursor {
  position = 0;

  constructor(
    private readonly data: Uint8Array,
    private readonly failure: () => Error,
  ) {}

  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 35 && this.position < this.data.length; shift += 7) {
      const byte = this.data[this.position++];
      value += (byte & 127) * 2 ** shift;
      if (byte < 128 && value < 2 ** 31) return value;
      if (byte < 128) break;
    }
    throw this.failure();
  }

  take(count: number): Uint8Array {
    return this.data.subarray(this.position, (this.position += count));
  }

  /** Enters a protocol buffer's field of that number, and returns where it ends. */
  field(number: number): number {
    if (this.varint() !== number * 8 + 2) throw this.failure();
    return this.varint() + this.position;
  }

  /** Enters an entry of a tf.train.Example, as far as its one string, and returns where that ends. */
  feature(key: string): number {
    const end = this.field(1);
    const found = new TextDecoder().decode(this.take(this.field(1) - this.position));
    if (found !== key || [2, 1, 1].some((number) => this.field(number) !== end)) throw this.failure();
    return end;
  }
}

/** Checks a file, if it is whole. Returns its header, and a cursor at what follows that. */
export function readHeader(file: Uint8Array): [Header, Cursor] {
  if (file.length === 0) throw new DecodeError("foreign", "the file is empty");
  const framing = new Cursor(file, foreign);
  const end = framing.field(1);
  const name = framing.take(framing.feature("MD") - framing.position);
  const model = new TextDecoder().decode(name);
  if (framing.feature("\x01") !== end || end - framing.position <= CHECKSUM_BYTES || !/^[\w.-]{1,64}$/.test(model)) {
    throw foreign();
  }
  const content = file.subarray(framing.position, end - CHECKSUM_BYTES);
  const missingBytes = Math.max(end - file.length, 0);
  const view = new DataView(file.buffer, file.byteOffset);
  if (!missingBytes && view.getUint32(end - CHECKSUM_BYTES) !== adler32(content, adler32(name))) {
    throw new DecodeError("damaged", "damaged: its checksum does not match");
  }

  const cursor = new Cursor(content, missingBytes ? cutBeforePicture : damaged);
  const version = cursor.varint();
  if (version > VERSION) throw new DecodeError("newer", `its format version is ${version}, which needs a later tfrdc`);
  const [flags, width, height, setting] = [0, 1, 2, 3].map(() => cursor.varint());
  if (!version || !width || !height) throw damaged();
  if (flags >= 4096) throw new DecodeError("newer", "it has flags that need a later tfrdc");
  const info: Info = {
    width,
    height,
    model,
    grey: Boolean(flags & 4),
    alpha: ALPHA[flags & 3],
    regions: Boolean(flags & 1024),
    progressive: Boolean(flags & 2048),
    bytes: end,
    missingBytes,
  };
  return [{ info, method: (flags >> 4) & 7, setting, halvings: (flags >> 7) & 7, hasMetadata: Boolean(flags & 8) }, cursor];
}

/** Takes what `readHeader` returned. */
export function readSections(header: Header, cursor: Cursor): Sections {
  const { info } = header;
  const colours = header.method >= PALETTE ? 1 : tileCount(shrunkSize(info, header.halvings));
  const firstColour = Number(header.hasMetadata) + Number(info.regions);
  const firstAlpha = firstColour + colours;
  const count = firstAlpha + { none: 0, opaque: 0, exact: 1, lossy: 1 + colours }[info.alpha];

  const lengths: number[] = [];
  while (lengths.length < count - 1) lengths.push(cursor.varint());
  const data = cursor.take(info.bytes);
  const last = data.length + Math.max(info.missingBytes - CHECKSUM_BYTES, 0) - lengths.reduce((a, b) => a + b, 0);
  if (last < 0) throw damaged();
  lengths.push(last);

  // The sections that are not interleaved come first and whole. Then each round has an equal share of every other one.
  const isInterleaved = (number: number) => info.progressive && number >= firstColour && number !== firstAlpha;
  const rest = new Cursor(data, damaged);
  const pieces = lengths.map((length, number) => (isInterleaved(number) ? [] : [rest.take(length)]));
  for (let round = 0; round < ROUNDS; round++) {
    lengths.forEach((length, number) => {
      const share = Math.ceil(((round + 1) * length) / ROUNDS) - Math.ceil((round * length) / ROUNDS);
      if (isInterleaved(number)) pieces[number].push(rest.take(share));
    });
  }
  const sections = pieces.map(joined).map((bytes, number) => ({ bytes, isCut: bytes.length < lengths[number] }));
  return {
    metadata: header.hasMetadata ? sections[0] : undefined,
    regions: info.regions ? sections[firstColour - 1] : undefined,
    colour: sections.slice(firstColour, firstAlpha),
    alpha: sections.slice(firstAlpha),
  };
}

export function joined(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}
