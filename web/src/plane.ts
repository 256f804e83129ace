// Where a decoded plane goes: some channels of a picture's bytes.

import type { Size } from "./geometry.js";

export interface Plane extends Size {
  /** Its first value is that of the first pixel. */
  data: Uint8ClampedArray;
  /** 1 or 3. */
  channels: number;
  /** From one pixel to the next. */
  step: number;
}

export function newPlane({ width, height }: Size, channels: number): Plane {
  return { width, height, channels, step: channels, data: new Uint8ClampedArray(width * height * channels) };
}

/** Sets a rectangle of pixels, as far as the plane goes. */
export function fill(plane: Plane, value: number, top = 0, left = 0, rows = Infinity, columns = Infinity): void {
  for (let y = top; y < Math.min(top + rows, plane.height); y++) {
    for (let x = left; x < Math.min(left + columns, plane.width); x++) {
      for (let channel = 0; channel < plane.channels; channel++) {
        plane.data[(y * plane.width + x) * plane.step + channel] = value;
      }
    }
  }
}
