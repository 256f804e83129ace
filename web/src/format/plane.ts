// A picture's colour, or its alpha, or an area of either.

import type { Area } from "./geometry.js";

export interface Plane extends Area {
  /** 1 or 3, or 4 for a whole RGBA picture. */
  channels: number;
  /** Rows × columns × channels. */
  data: Uint8ClampedArray<ArrayBuffer>;
}

export function newPlane({ left, top, width, height }: Area, channels: number): Plane {
  return { left, top, width, height, channels, data: new Uint8ClampedArray(width * height * channels) };
}

/** Copies the pixels that two planes share. */
export function paste(from: Plane, to: Plane): void {
  const [left, right] = [Math.max(from.left, to.left), Math.min(from.left + from.width, to.left + to.width)];
  const [top, bottom] = [Math.max(from.top, to.top), Math.min(from.top + from.height, to.top + to.height)];
  const start = (plane: Plane, y: number) => ((y - plane.top) * plane.width + left - plane.left) * plane.channels;
  for (let y = top; y < bottom && left < right; y++) {
    to.data.set(from.data.subarray(start(from, y), start(from, y) + (right - left) * from.channels), start(to, y));
  }
}
