// A plane through a model, one row of tiles at a time: the twin of `decode` in tfrdc/codec/planes/lossy_plane.py.

import { DAMAGED, type Section } from "./container.js";
import { BLOCK, blocks, grown, type Rectangle, TILE, tiles } from "./geometry.js";
import { inflate } from "./inflate.js";
import type { Grid, Model } from "./model.js";
import type { Plane } from "./plane.js";

const STEPS_PER_OCTAVE = 2048;
const LEAST_LOG_LAMBDA = -18;
const HIGHEST_SETTING = 24 * STEPS_PER_OCTAVE;
/** The synthesis takes about 40 kB for each block of a piece, and WebAssembly never gives memory back. */
const PIECE_BLOCKS = 2100;

/** Gives log2 λ for each block of a part, or one value if they are all alike. */
function lambdaMap(plane: Plane, setting: number, regions?: Section): (part: Rectangle) => Grid {
  if (setting > HIGHEST_SETTING) throw new Error(DAMAGED);
  // A map of regions has one byte for 2×2 blocks, in quarters of an octave.
  const across = Math.ceil(blocks(plane.width) / 2);
  const count = across * Math.ceil(blocks(plane.height) / 2);
  const cells = regions ? inflate(regions.bytes, count + 1) : new Uint8Array(count);
  if (cells.length !== count) throw new Error(DAMAGED);
  return ({ top, left, rows, columns }) => {
    const values = new Float32Array(rows * columns).map((_, block) => {
      const cell = cells[((top + Math.floor(block / columns)) >> 1) * across + ((left + (block % columns)) >> 1)];
      return Math.min(setting + (cell * STEPS_PER_OCTAVE) / 4, HIGHEST_SETTING) / STEPS_PER_OCTAVE + LEAST_LOG_LAMBDA;
    });
    const isEven = values.every((value) => value === values[0]);
    return isEven ? { values: values.slice(0, 1), rows: 1, columns: 1, channels: 1 } : { values, rows, columns, channels: 1 };
  };
}

/** The decoded rows of the latent that the synthesis still needs, each across the whole picture. */
class LatentRows {
  private readonly rows = new Map<number, Float32Array>();
  private channels = 0;

  constructor(private readonly columns: number) {}

  add(tile: Rectangle, { values, channels }: Grid): void {
    this.channels = channels;
    const length = tile.columns * channels;
    for (let row = 0; row < tile.rows; row++) {
      const whole = this.rows.get(tile.top + row) ?? new Float32Array(this.columns * channels);
      whole.set(values.subarray(row * length, (row + 1) * length), tile.left * channels);
      this.rows.set(tile.top + row, whole);
    }
  }

  window({ top, left, rows, columns }: Rectangle): Grid {
    const { channels } = this;
    const values = new Float32Array(rows * columns * channels);
    for (let row = 0; row < rows; row++) {
      values.set(this.rows.get(top + row)!.subarray(left * channels, (left + columns) * channels), row * columns * channels);
    }
    return { values, rows, columns, channels };
  }

  dropAbove(first: number): void {
    for (const row of this.rows.keys()) if (row < first) this.rows.delete(row);
  }
}

/** Rounds a piece into the plane. `image` is that of `near`, which holds the piece. */
function store(plane: Plane, piece: Rectangle, image: Grid, near: Rectangle): void {
  const { data, step, width } = plane;
  const { values } = image;
  const left = piece.left * BLOCK;
  const right = Math.min(left + piece.columns * BLOCK, width);
  for (let y = piece.top * BLOCK; y < Math.min((piece.top + piece.rows) * BLOCK, plane.height); y++) {
    let from = 3 * ((y - near.top * BLOCK) * image.columns + left - near.left * BLOCK);
    for (let to = (y * width + left) * step; to < (y * width + right) * step; to += step, from += 3) {
      if (plane.channels === 1) {
        data[to] = (values[from] + values[from + 1] + values[from + 2]) / 3;
      } else {
        data[to] = values[from];
        data[to + 1] = values[from + 1];
        data[to + 2] = values[from + 2];
      }
    }
  }
}

export async function decodeLossy(model: Model, streams: Section[], setting: number, plane: Plane, regions?: Section) {
  const { reach, fineReach } = model.facts;
  const logLambda = lambdaMap(plane, setting, regions);
  const [allRows, allColumns] = [blocks(plane.height), blocks(plane.width)];
  const latent = new LatentRows(allColumns);
  let top = 0;
  for (const [number, tile] of tiles(plane).entries()) {
    latent.add(tile, await model.decode(streams[number], tile, logLambda(tile)));
    if (tile.left + tile.columns < allColumns) continue;
    // The last blocks of a row of tiles wait for the next row's latent.
    const bottom = tile.top + TILE < allRows ? tile.top + TILE - reach : allRows;
    const count = Math.ceil(((bottom - top) * allColumns) / PIECE_BLOCKS);
    for (let index = 0; index < count; index++) {
      const [left, right] = [index, index + 1].map((edge) => Math.floor((allColumns * edge) / count));
      const piece = { top, left, rows: bottom - top, columns: right - left };
      const [window, near] = [reach, fineReach].map((margin) => grown(piece, margin, plane));
      const part = { ...near, top: near.top - window.top, left: near.left - window.left };
      store(plane, piece, await model.synthesise(latent.window(window), part, logLambda(window)), near);
    }
    top = bottom;
    latent.dropAbove(top - reach);
  }
}
