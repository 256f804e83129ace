// The worker that decodes for a page.

import { env } from "onnxruntime-web/wasm";
import type { Options, Picture } from "./decoder.js";
import { decodeInTurn, type Download } from "./model-store.js";
import { encodePng } from "./png.js";

export interface Job {
  id: number;
  file: Uint8Array;
  options: Options;
  modelUrl?: string;
  runtime: { mjs: string; wasm: string };
  asPng: boolean;
}

export type Answer = { id: number } & ({ error: string } | { downloaded: number } | { picture: Picture; png?: Blob });

declare const VERSION: string;
const MOST_THREADS = 4;

/** Cache Storage keeps a file whatever headers its host sends. Pages that are not secure have none. */
async function store(): Promise<Cache | undefined> {
  return globalThis.caches?.open(`tfrdc-${VERSION}`).catch(() => undefined);
}

/** `progress` is told the size of each part that arrives from the network. */
function downloader(progress: (bytes: number) => void): Download {
  return async (url, accept) => {
    const cache = await store();
    const kept = await cache?.match(url);
    const response = kept ?? (await fetch(url).catch(() => undefined));
    if (!response?.ok || !response.body) throw new Error(`${url} cannot be fetched (${response?.status ?? "no connection"})`);
    const counter = new TransformStream({
      transform(part: Uint8Array, controller) {
        if (!kept) progress(part.length);
        controller.enqueue(part);
      },
    });
    const bytes = new Uint8Array(await new Response(response.body.pipeThrough(counter)).arrayBuffer());
    const accepted = await accept(bytes);
    if (!kept) cache?.put(url, new Response(bytes)).catch(() => {}); // The storage may be full.
    return accepted;
  };
}

/** Fetches the runtime alongside the first model, and not after it. */
function withRuntime(download: Download, runtime: Job["runtime"]): Download {
  async function accept(wasmBinary: Uint8Array<ArrayBuffer>) {
    if (new TextDecoder().decode(wasmBinary.subarray(0, 4)) !== "\0asm") throw new Error(`${runtime.wasm} is not WebAssembly`);
    const numThreads = crossOriginIsolated ? Math.min(navigator.hardwareConcurrency, MOST_THREADS) : 1;
    Object.assign(env.wasm, { wasmPaths: runtime, wasmBinary, numThreads });
  }
  return async (url, acceptModel) =>
    (await Promise.all([download(url, acceptModel), env.wasm.wasmBinary || download(runtime.wasm, accept)]))[0];
}

self.addEventListener("message", async ({ data: job }: MessageEvent<Job>) => {
  const answer = (message: Answer, transfer: Transferable[] = []) => self.postMessage(message, { transfer });
  let downloaded = 0;
  const download = downloader((bytes) => answer({ id: job.id, downloaded: (downloaded += bytes) }));
  try {
    const picture = await decodeInTurn(job.file, job.options, job.modelUrl, withRuntime(download, job.runtime));
    answer({ id: job.id, picture, png: job.asPng ? encodePng(picture) : undefined }, [picture.data.buffer]);
  } catch (error) {
    answer({ id: job.id, error: error instanceof Error ? error.message : String(error) });
  }
});
