// A plane through a model, as tasks for the pool: the twin of `decode` in tfrdc/codec/planes/lossy_plane.py.
//
// Each tile's stream gives its latent. The synthesis then runs on pieces, each as soon as the tiles under it are there.

import type { Section } from "../format/container.js";
import { damaged } from "../format/errors.js";
import { type Area, areaOf, blocks, grown, overlap, type Rectangle, type Size, TILE, tiles } from "../format/geometry.js";
import { inflate } from "../format/inflate.js";
import type { Plane } from "../format/plane.js";
import { release } from "../format/release.js";
import type { Grid } from "../worker/model.js";
import type { LoadedModel } from "../worker/tasks.js";
import type { Run } from "./pool.js";

const STEPS_PER_OCTAVE = 2048;
const LEAST_LOG_LAMBDA = -18;
const HIGHEST_SETTING = 24 * STEPS_PER_OCTAVE;
/** The synthesis takes about 40 kB for each block of a piece, and WebAssembly never gives memory back. */
const PIECE_SIDE = 40;

/** An area of a plane, whose pixels are on their way. */
export interface Piece {
  area: Area;
  pixels: Promise<Plane>;
}

export interface LossyPlane extends Size {
  channels: number;
  /** One for each tile. */
  streams: Section[];
  setting: number;
  regions?: Section;
}

interface Latent {
  tile: Rectangle;
  grid: Promise<Grid>;
  /** How many pieces have yet to take their share of it. */
  users: number;
}

/** Gives log2 λ for each block of a part, or one value if they are all alike. */
function lambdaMap({ width, height, setting, regions }: LossyPlane): (part: Rectangle) => Grid {
  if (setting > HIGHEST_SETTING) throw damaged();
  // A map of regions has one byte for 2×2 blocks, in quarters of an octave.
  const across = Math.ceil(blocks(width) / 2);
  const count = across * Math.ceil(blocks(height) / 2);
  const cells = regions ? inflate(regions.bytes, count + 1) : new Uint8Array(count);
  if (cells.length !== count) throw damaged();
  return ({ top, left, rows, columns }) => {
    const values = new Float32Array(rows * columns).map((_, block) => {
      const cell = cells[((top + Math.floor(block / columns)) >> 1) * across + ((left + (block % columns)) >> 1)];
      return Math.min(setting + (cell * STEPS_PER_OCTAVE) / 4, HIGHEST_SETTING) / STEPS_PER_OCTAVE + LEAST_LOG_LAMBDA;
    });
    const isEven = values.every((value) => value === values[0]);
    return isEven ? { values: values.slice(0, 1), rows: 1, columns: 1, channels: 1 } : { values, rows, columns, channels: 1 };
  };
}

/** The pieces that a tile completes. They lie `reach` above and to the left of it, so that they need no later tile. */
function piecesOf(tile: Rectangle, reach: number, { width, height }: Size): Rectangle[] {
  const [top, left] = [tile.top, tile.left].map((edge) => Math.max(edge - reach, 0));
  const bottom = tile.top + TILE < blocks(height) ? tile.top + TILE - reach : blocks(height);
  const right = tile.left + TILE < blocks(width) ? tile.left + TILE - reach : blocks(width);
  // Each piece costs a margin, so what is thin but small stays whole.
  const isSmall = (bottom - top) * (right - left) <= PIECE_SIDE ** 2;
  const spans = (start: number, end: number) => {
    const count = isSmall ? 1 : Math.ceil((end - start) / PIECE_SIDE);
    const edge = (index: number) => start + Math.floor(((end - start) * index) / count);
    return Array.from({ length: count }, (_, index) => [edge(index), edge(index + 1) - edge(index)]);
  };
  return spans(top, bottom).flatMap(([row, rows]) => spans(left, right).map(([column, columns]) => ({ top: row, left: column, rows, columns })));
}

/** A window's latent, from that of the tiles which it overlaps. */
function gathered(window: Rectangle, parts: Rectangle[], grids: Grid[]): Grid {
  const { channels } = grids[0];
  const values = new Float32Array(window.rows * window.columns * channels);
  parts.forEach((tile, number) => {
    const { top, left, rows, columns } = overlap(tile, window)!;
    const start = (within: Rectangle, row: number) => ((row - within.top) * within.columns + left - within.left) * channels;
    for (let row = top; row < top + rows; row++) {
      values.set(grids[number].values.subarray(start(tile, row), start(tile, row) + columns * channels), start(window, row));
    }
  });
  return { values, rows: window.rows, columns: window.columns, channels };
}

/** `latents` are those of the tiles that the piece needs. */
async function synthesise(run: Run, model: LoadedModel, plane: LossyPlane, piece: Rectangle, latents: Latent[], logLambda: (part: Rectangle) => Grid) {
  const { reach, fineReach } = model.bundle.facts;
  const [window, near] = [reach, fineReach].map((margin) => grown(piece, margin, plane));
  for (const latent of latents) latent.users++;
  const grids = await Promise.all(latents.map(({ grid }) => grid));
  return run({
    name: "synthesise",
    model,
    args() {
      const latent = gathered(window, latents.map(({ tile }) => tile), grids);
      latents.forEach((each, number) => --each.users || release(grids[number].values));
      return [model.url, latent, logLambda(window), window, near, areaOf(piece, plane), plane.channels];
    },
    transfer: ([, latent]) => [latent.values.buffer],
  });
}

export function decodeLossy(run: Run, model: LoadedModel, plane: LossyPlane): Piece[] {
  const { reach } = model.bundle.facts;
  const logLambda = lambdaMap(plane);
  const latents: Latent[] = [];
  const pieces: Piece[] = [];
  for (const [number, tile] of tiles(plane).entries()) {
    // Tiles wait for the pieces that are ready, which shows pixels early and keeps few latents in memory.
    const grid = run({ name: "decodeTile", model, isLast: true, args: () => [model.url, plane.streams[number], tile, logLambda(tile)] });
    latents.push({ tile, grid, users: 0 });
    for (const piece of piecesOf(tile, reach, plane)) {
      const needed = latents.filter((latent) => overlap(latent.tile, grown(piece, reach, plane)));
      pieces.push({ area: areaOf(piece, plane), pixels: synthesise(run, model, plane, piece, needed, logLambda) });
    }
  }
  return pieces;
}
