// A .tfci file on a page. It is fetched and decoded once for all who show it, and for as long as any of them waits.

import { decoder } from "../browser/decoder.js";
import { readBody } from "../browser/download.js";
import { Preview } from "../browser/preview.js";
import type { Progress } from "../decoder/options.js";
import { HEADER_BYTES, info } from "../format/bytes.js";
import { joined } from "../format/container.js";
import type { Size } from "../format/geometry.js";
import { settings } from "./settings.js";
import { stretched } from "./stand-ins.js";

/** Pictures that no image shows any more are kept up to this size, so that a hover effect or a slide show need not wait again. */
const KEPT_BYTES = 64e6;
/** The browser keeps each preview in memory for a while, and making one takes time from the decoding. */
const MOST_PREVIEWS = 12;

export interface Viewer {
  /** How far it is from the screen, in pixels. */
  distance(): number;
  /** The file's size, preview or PNG has come. */
  changed(): void;
  failed(message: string): void;
}

const files = new Map<string, WeakRef<PictureFile>>();
const forgotten = new FinalizationRegistry((url: string) => files.get(url)?.deref() || files.delete(url));
/** The oldest first. */
const recent = new Set<PictureFile>();

/** Files that the browser has just fetched by itself, and failed to decode. Its HTTP cache has them, however briefly they are fresh. */
export const fetchedByBrowser = new Set<string>();

export function knownFile(url: string): PictureFile | undefined {
  return files.get(url)?.deref();
}

export function pictureFile(url: string): PictureFile {
  const file = knownFile(url) ?? new PictureFile(url);
  files.set(url, new WeakRef(file));
  return file;
}

function keep(file: PictureFile): void {
  recent.delete(file);
  let bytes = 0;
  for (const each of [...recent].reverse()) if ((bytes += each.png!.size) > KEPT_BYTES) recent.delete(each);
  recent.add(file);
}

export function reportFailure(url: string, message: string): void {
  console.error(`tfrdc: ${url}: ${message}`);
}

export class PictureFile {
  size?: Size;
  preview?: Blob;
  png?: Blob;
  private readonly viewers = new Set<Viewer>();
  private work?: AbortController;

  constructor(readonly url: string) {
    forgotten.register(this, url);
  }

  /** A viewer is dropped when the file is done. After a failure, the next one starts afresh. */
  add(viewer: Viewer, request: RequestInit): void {
    if (this.png) return keep(this);
    this.viewers.add(viewer);
    if (!this.work) void this.load((this.work = new AbortController()).signal, request);
  }

  remove(viewer: Viewer): void {
    if (!this.viewers.delete(viewer) || this.viewers.size) return;
    this.work?.abort();
    this.work = this.preview = undefined;
  }

  private async load(signal: AbortSignal, request: RequestInit): Promise<void> {
    let failure: string | undefined;
    try {
      const bytes = await this.fetch({ ...request, signal, cache: fetchedByBrowser.delete(this.url) ? "force-cache" : "default" });
      const distance = () => Math.min(...[...this.viewers].map((viewer) => viewer.distance()));
      // As with any other format, a file that is cut short shows what it has.
      this.png = await decoder().decodeToPng(bytes, { ...settings(), partial: true, isCompressed: false, signal, distance, onProgress: this.painter() });
      keep(this);
    } catch (error) {
      if (signal.aborted) return;
      reportFailure(this.url, (failure = (error as Error).message));
    }
    const viewers = [...this.viewers];
    this.viewers.clear();
    this.work = this.preview = undefined;
    for (const viewer of viewers) {
      if (failure === undefined) viewer.changed();
      else viewer.failed(failure);
    }
  }

  private async fetch(request: RequestInit): Promise<Uint8Array> {
    const response = await fetch(this.url, request).catch(() => undefined);
    if (!response?.ok) throw new Error(`it cannot be fetched (${response?.status ?? "no connection, or CORS or connect-src forbids it"})`);
    this.size = undefined;
    const onPart = (parts: Uint8Array[]) => !this.size && parts.length <= HEADER_BYTES && this.readSize(joined(parts).subarray(0, HEADER_BYTES));
    return readBody(response, onPart).catch(() => {
      throw new Error("it cannot be fetched (the download broke off)");
    });
  }

  private readSize(start: Uint8Array): void {
    try {
      this.size = info(start);
    } catch {
      return; // Too few bytes so far, or a bad file. The decoder will tell which.
    }
    this.viewers.forEach((viewer) => viewer.changed());
  }

  private painter(): (progress: Progress) => void {
    let preview: Preview | undefined;
    let shown = -Infinity;
    return ({ part, loaded, total }) => {
      if (!part || loaded === total || !this.size) return;
      (preview ??= new Preview(this.size)).paint(part);
      if (loaded - shown < total / MOST_PREVIEWS) return;
      shown = loaded;
      this.preview = stretched(preview.canvas, this.size);
      this.viewers.forEach((viewer) => viewer.changed());
    };
  }
}
