// Blocks, tiles and shrunk sizes: the twin of tfrdc/codec/planes/tiles.py.

export const BLOCK = 16;
export const TILE = 64;

export interface Size {
  width: number;
  height: number;
}

/** In pixels. */
export interface Area extends Size {
  left: number;
  top: number;
}

/** In blocks. */
export interface Rectangle {
  top: number;
  left: number;
  rows: number;
  columns: number;
}

export function blocks(pixels: number): number {
  return Math.ceil(pixels / BLOCK);
}

export function tileCount({ width, height }: Size): number {
  return Math.ceil(blocks(height) / TILE) * Math.ceil(blocks(width) / TILE);
}

/** A picture's tiles, row by row. */
export function tiles({ width, height }: Size): Rectangle[] {
  const found = [];
  for (let top = 0; top < blocks(height); top += TILE) {
    for (let left = 0; left < blocks(width); left += TILE) {
      found.push({ top, left, rows: Math.min(TILE, blocks(height) - top), columns: Math.min(TILE, blocks(width) - left) });
    }
  }
  return found;
}

/** With a margin on every side, as far as the picture goes. */
export function grown(part: Rectangle, margin: number, { width, height }: Size): Rectangle {
  const top = Math.max(part.top - margin, 0);
  const left = Math.max(part.left - margin, 0);
  const bottom = Math.min(part.top + part.rows + margin, blocks(height));
  const right = Math.min(part.left + part.columns + margin, blocks(width));
  return { top, left, rows: bottom - top, columns: right - left };
}

/** A rectangle's pixels, as far as the picture goes. */
export function areaOf({ top, left, rows, columns }: Rectangle, { width, height }: Size): Area {
  return {
    left: left * BLOCK,
    top: top * BLOCK,
    width: Math.min(columns * BLOCK, width - left * BLOCK),
    height: Math.min(rows * BLOCK, height - top * BLOCK),
  };
}

/** What two rectangles share, if anything. */
export function overlap(one: Rectangle, other: Rectangle): Rectangle | undefined {
  const [top, left] = [Math.max(one.top, other.top), Math.max(one.left, other.left)];
  const rows = Math.min(one.top + one.rows, other.top + other.rows) - top;
  const columns = Math.min(one.left + one.columns, other.left + other.columns) - left;
  return rows > 0 && columns > 0 ? { top, left, rows, columns } : undefined;
}

export function shrunkSize({ width, height }: Size, halvings: number): Size {
  const shrunk = (side: number) => Math.min(Math.max(Math.round((side >> halvings) / BLOCK), 1) * BLOCK, side);
  return halvings ? { width: shrunk(width), height: shrunk(height) } : { width, height };
}
