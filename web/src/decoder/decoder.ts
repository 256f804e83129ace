// The decoder that all of a program's pictures share: its models, its workers, and the order in which pictures get them.

import { type Bytes, toBytes } from "../format/bytes.js";
import { GAIN } from "../format/container.js";
import type { Picture } from "../format/picture.js";
import { ModelStore } from "./model-store.js";
import type { Options, Progress } from "./options.js";
import { checkFile, decodePicture } from "./picture.js";
import type { Platform } from "./platform.js";
import { Pool, type Run } from "./pool.js";

/** Pictures up to this size are decoded in the order in which they came. */
const SMALL_PIXELS = 2 ** 21;

export interface PngOptions extends Options {
  isCompressed: boolean;
  /** Pictures with a lower number go first. It is asked anew for each task. */
  distance?(): number;
}

export class Decoder {
  private readonly models: ModelStore;
  private readonly pool: Pool;
  private count = 0;

  constructor(platform: Platform) {
    this.models = new ModelStore(platform);
    this.pool = new Pool(platform);
  }

  decode(bytes: Bytes, options: Options): Promise<Picture> {
    return this.inJob(bytes, options, undefined, async (picture) => picture);
  }

  decodeToPng(bytes: Bytes, options: PngOptions): Promise<Blob> {
    return this.inJob(bytes, options, options.distance, (picture, run) =>
      run({ name: "encodePng", args: () => [picture, options.isCompressed], transfer: () => [picture.data.buffer] }),
    );
  }

  private async inJob<T>(bytes: Bytes, options: Options, distance: PngOptions["distance"], finish: (picture: Picture, run: Run) => Promise<T>): Promise<T> {
    options.signal?.throwIfAborted();
    const file = checkFile(toBytes(bytes), options);
    const { info, method } = file.header;
    // A picture goes before any that is over twice its size, so that a large one holds up no others.
    const sizeClass = Math.max(Math.ceil(Math.log2((info.width * info.height) / SMALL_PIXELS)), 0);
    const number = this.count++;
    // This also ends the job's other tasks when one of them fails.
    const ending = new AbortController();
    const job = { signal: ending.signal, rank: () => [distance?.() ?? 0, sizeClass, number] };
    const run: Run = (task) => this.pool.run(job, task);

    let stop!: (reason: unknown) => void;
    const stopped = new Promise<never>((_, reject) => (stop = (reason) => (reject(reason), ending.abort(reason))));
    const onProgress = (progress: Progress) => {
      try {
        if (!ending.signal.aborted) options.onProgress?.(progress);
      } catch (error) {
        stop(error);
      }
    };
    const onAbort = () => stop(options.signal!.reason);
    const work = async () => {
      const onDownload = (loaded: number, total: number) => onProgress({ stage: "download", loaded, total });
      const model = method === GAIN ? await this.models.get(info.model, options.models, onDownload) : undefined;
      return finish(await decodePicture(run, file, model, onProgress), run);
    };
    options.signal?.addEventListener("abort", onAbort);
    try {
      return await Promise.race([stopped, work()]);
    } finally {
      options.signal?.removeEventListener("abort", onAbort);
      ending.abort();
    }
  }
}
