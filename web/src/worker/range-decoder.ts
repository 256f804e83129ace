// A stream to batches of symbols: the twin of tfrdc/stream/range_coder.py and tfrdc/stream/symbols.py.
// The numbers have up to 48 bits, which a double holds exactly, so there are no bit operations on them.

import type { Section } from "../format/container.js";

const WORD = 65536;
const WHOLE = WORD * WORD;
const MOST_ZEROS_LEFT_OUT = 10;
/** An escaped symbol's excess follows its batch in digits of these many bits, lowest first. */
const DIGIT_BITS = [4, 6, 10];

export class Tables {
  /** Where each table's first bound, which is 0, is in `cdf`. Those of the digits come last. */
  readonly starts: Int32Array;

  constructor(
    readonly cdf: Int32Array,
    readonly escapes: Int32Array,
  ) {
    let start = 1; // Each table is stored after its precision.
    const lastEntries = [...escapes, ...DIGIT_BITS.map((bits) => 2 ** bits - 1)];
    this.starts = Int32Array.from(lastEntries, (last) => (start += last + 3) - last - 3);
  }
}

/** Any bytes at all give some symbols, in a time that the number of symbols bounds. Past a cut they are 0. */
export class RangeDecoder {
  private position = 0;
  private low = 0;
  private size = WHOLE;
  /** How far the stream's number is above `low`. */
  private offset: number;

  constructor(
    private readonly tables: Tables,
    private readonly stream: Section,
  ) {
    this.offset = this.nextWord() * WORD + this.nextWord();
  }

  private nextWord(): number {
    const { bytes } = this.stream;
    return (bytes[this.position++] ?? 0) * 256 + (bytes[this.position++] ?? 0);
  }

  private get isPastTheCut(): boolean {
    return this.stream.isCut && this.position > this.stream.bytes.length;
  }

  /** Each symbol's entry in its table. A table of -1 skips the symbol. */
  private entries(indexes: ArrayLike<number>): Float32Array {
    const { cdf, starts } = this.tables;
    const entries = new Float32Array(indexes.length);
    let { low, size, offset } = this;
    for (let position = this.isPastTheCut ? Infinity : 0; position < indexes.length; position++) {
      const table = indexes[position] | 0;
      if (table < 0) continue;
      const first = starts[table] + 1;
      let entry = first;
      let start = 0;
      let end = Math.floor((size * cdf[entry]) / WORD);
      while (end <= offset) {
        start = end;
        end = Math.floor((size * cdf[++entry]) / WORD);
      }
      entries[position] = entry - first;
      low += start;
      offset -= start;
      size = end - start;
      if (size <= WORD) {
        low = (low % WORD) * WORD;
        size *= WORD;
        offset = offset * WORD + this.nextWord();
        if (this.isPastTheCut) break;
      }
    }
    Object.assign(this, { low: low % WHOLE, size, offset });
    return entries;
  }

  /** One symbol for each table index. The entries 0, 1, 2, 3, 4 ... stand for 0, 1, -1, 2, -2 ... */
  read(indexes: Float32Array): Float32Array {
    const { escapes } = this.tables;
    const symbols = this.entries(indexes);
    const digitTables = DIGIT_BITS.map((_, digit) => escapes.length + digit);
    for (let position = 0; position < symbols.length; position++) {
      let entry = symbols[position];
      if (entry === 0) continue;
      if (entry === escapes[indexes[position]]) {
        entry += this.entries(digitTables).reduceRight((excess, digit, place) => excess * 2 ** DIGIT_BITS[place] + digit);
      }
      symbols[position] = entry % 2 ? (entry + 1) / 2 : -entry / 2;
    }
    return symbols;
  }

  /** Whether the stream ends here, as an encoder ends one: at the number in its interval with the most zero bytes. */
  get isFinished(): boolean {
    const leftOut = this.position - this.stream.bytes.length;
    let unit = WHOLE;
    while (Math.ceil(this.low / unit) * unit >= this.low + this.size) unit /= 256;
    return leftOut >= 0 && leftOut <= MOST_ZEROS_LEFT_OUT && this.low + this.offset === Math.ceil(this.low / unit) * unit;
  }
}
