// Fetches the runtime and the models, and keeps them in Cache Storage.

import { BUILD } from "tfrdc:assets";
import type { Asset, Platform } from "../decoder/platform.js";
import { joined } from "../format/container.js";
import { DecodeError } from "../format/errors.js";

const CACHE = `tfrdc-${BUILD}`;
/** A download that brings nothing for so long has failed. */
const STALL_MS = 30_000;

/** A response's body. `onPart` sees all the parts so far, each time that one arrives. */
export async function readBody(response: Response, onPart: (parts: Uint8Array[], length: number) => void): Promise<Uint8Array<ArrayBuffer>> {
  const parts: Uint8Array[] = [];
  const reader = response.body?.getReader();
  for (let length = 0, part; (part = (await reader?.read())?.value); ) {
    parts.push(part);
    onPart(parts, (length += part.length));
  }
  return joined(parts);
}

/** Cache Storage keeps a file whatever headers its host sends. A page that is not secure has none. */
async function openCache(): Promise<Cache | undefined> {
  try {
    const others = (await caches.keys()).filter((name) => /^tfrdc-\d+\.\d+\.\d+(-[\da-f]+)?$/.test(name) && name !== CACHE);
    await Promise.all(others.map((name) => caches.delete(name)));
    return await caches.open(CACHE);
  } catch {
    return undefined;
  }
}

async function fetchAsset({ url, bytes }: Asset, cache: RequestCache, onProgress: (loaded: number, total: number) => void) {
  const stall = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const arrived = (loaded: number, total: number) => {
    clearTimeout(timer);
    timer = setTimeout(() => stall.abort(), STALL_MS);
    onProgress(loaded, Math.max(loaded, total));
  };
  let response: Response | undefined;
  try {
    arrived(0, bytes ?? 0);
    response = await fetch(url, { cache, signal: stall.signal });
    const total = bytes ?? Number(response.headers.get("Content-Length"));
    if (response.ok) return await readBody(response, (_, loaded) => arrived(loaded, total));
  } catch {
    const cause = response || stall.signal.aborted ? "the download broke off" : "no connection, or CORS or connect-src forbids it";
    throw new DecodeError("download", `${url} cannot be fetched (${cause})`);
  } finally {
    clearTimeout(timer);
  }
  // Only a bundled model has a known size. Any other may well not exist.
  throw new DecodeError(bytes === undefined && response.status === 404 ? "model" : "download", `${url} cannot be fetched (${response.status})`);
}

const isBadDownload = (error: unknown) => error instanceof DecodeError && error.code === "download";

/** Only a file that was accepted is kept. After a failure it tries once more, past the browser's HTTP cache. */
export const download: Platform["read"] = async (asset, accept, onProgress) => {
  const cache = await openCache();
  const kept = await cache?.match(asset.url).then((response) => response?.arrayBuffer()).catch(() => undefined);
  try {
    if (kept) return await accept(new Uint8Array(kept));
  } catch (error) {
    if (!isBadDownload(error)) throw error;
  }
  const attempt = async (mode: RequestCache) => {
    const bytes = await fetchAsset(asset, mode, onProgress);
    const accepted = await accept(bytes);
    cache?.put(asset.url, new Response(bytes)).catch(() => {}); // The storage may be full.
    return accepted;
  };
  return attempt("default").catch((error) => (isBadDownload(error) ? attempt("reload") : Promise.reject(error)));
};
