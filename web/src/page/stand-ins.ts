// The images that an <img> is given in place of its file, and the blob URLs by which it gets them.

import type { Size } from "../format/geometry.js";

/** An image shows a "waiting" stand-in until it gets its "picture", or a "broken" one, which fires a real `error`. */
export type Kind = "waiting" | "picture" | "broken";

export interface StandIn {
  kind: Kind;
  /** The URL of the .tfci file. */
  file: string;
}

/** It outlives the blobs, so that a URL which a page has copied from `currentSrc` still leads to its file. */
const byUrl = new Map<string, StandIn>();
const boxes = new Map<string, Blob>();

export const NO_IMAGE = new Blob([], { type: "image/png" });

export function newStandInUrl(blob: Blob, standIn: StandIn): string {
  const url = URL.createObjectURL(blob);
  byUrl.set(url, standIn);
  return url;
}

export const standInAt = (url: string) => byUrl.get(url);

/** The absolute URL of the .tfci file that a URL names or stands in for, if any. */
export function fileAt(url: string, base = document.baseURI): string | undefined {
  if (!/^[^?#]*\.tfci($|[?#])/i.test(url.trim())) return byUrl.get(url)?.file;
  try {
    return new URL(url, base).href;
  } catch {
    return undefined;
  }
}

function svg({ width, height }: Size, content = ""): Blob {
  const box = '<rect width="100%" height="100%" fill="#888" opacity=".12"/>';
  return new Blob([`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">${box}${content}</svg>`], { type: "image/svg+xml" });
}

/** A quiet box. The same size gives the same blob. */
export function box(size: Size): Blob {
  const key = `${size.width}x${size.height}`;
  if (!boxes.has(key)) boxes.set(key, svg(size));
  return boxes.get(key)!;
}

/** A small canvas, stretched to the picture's size so that the page's layout is already the final one. */
export function stretched(canvas: HTMLCanvasElement, size: Size): Blob {
  return svg(size, `<image width="100%" height="100%" preserveAspectRatio="none" href="${canvas.toDataURL()}"/>`);
}
