// A page's side of the worker, which starts with the first file.

import { modelUrl, RUNTIME } from "./assets.js";
import { type Bytes, info, toBytes } from "./bytes.js";
import type { Options, Picture } from "./decoder.js";
import type { Answer, Job } from "./worker.js";

export interface Decoded {
  picture: Picture;
  png?: Blob;
}

const waiting = new Map<number, (answer: Answer) => void>();
let worker: Worker | undefined;
let count = 0;

function startWorker(): Worker {
  const started = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  started.addEventListener("message", ({ data }: MessageEvent<Answer>) => waiting.get(data.id)?.(data));
  started.addEventListener("error", () => {
    started.terminate();
    worker = undefined;
    for (const [id, answer] of waiting) answer({ id, error: "the decoder's worker could not be loaded, or has stopped" });
  });
  return started;
}

/** `onDownload` is told how many bytes of the model and the runtime have arrived, if they must be fetched. */
export function decodeInWorker(bytes: Bytes, options: Options, asPng: boolean, onDownload?: (bytes: number) => void) {
  return new Promise<Decoded>((resolve, reject) => {
    const { partial, maxPixels, models } = options;
    const folder = models === undefined ? undefined : new URL(models, globalThis.document?.baseURI ?? location.href);
    const url = modelUrl(info(bytes).model, folder);
    const job: Job = { id: count++, file: toBytes(bytes).slice(), options: { partial, maxPixels }, modelUrl: url, runtime: RUNTIME, asPng };
    waiting.set(job.id, (answer) => {
      if ("downloaded" in answer) return onDownload?.(answer.downloaded);
      waiting.delete(job.id);
      if ("error" in answer) reject(new Error(answer.error));
      else resolve(answer);
    });
    (worker ??= startWorker()).postMessage(job, [job.file.buffer]);
  });
}
