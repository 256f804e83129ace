// A small copy of a picture, painted part by part while it is decoded.

import type { Part } from "../decoder/options.js";
import type { Size } from "../format/geometry.js";
import { release } from "../format/release.js";

const LONGEST_SIDE = 800;

function newCanvas(width: number, height: number): CanvasRenderingContext2D {
  // This option keeps the canvas off the GPU, to which each part would have to be copied whole.
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d", { willReadFrequently: true })!;
}

export class Preview {
  readonly canvas: HTMLCanvasElement;
  private readonly context: CanvasRenderingContext2D;
  private readonly scale: number;

  constructor({ width, height }: Size) {
    this.scale = Math.min(LONGEST_SIDE / Math.max(width, height), 1);
    this.context = newCanvas(Math.ceil(width * this.scale), Math.ceil(height * this.scale));
    this.context.imageSmoothingQuality = "medium";
    this.canvas = this.context.canvas;
  }

  /** It frees the part's pixels. */
  paint({ left, top, width, height, data }: Part): void {
    const part = newCanvas(width, height);
    part.putImageData(new ImageData(data, width, height), 0, 0);
    release(data);
    // On whole pixels, so that no seams show.
    const [x, y, right, bottom] = [left, top, left + width, top + height].map((edge) => Math.ceil(edge * this.scale));
    this.context.drawImage(part.canvas, x, y, right - x, bottom - y);
    part.canvas.width = 0; // Frees its pixels now: Safari limits the memory of all canvases together.
  }
}
