// The package in Node, on worker threads.

import { readFile } from "node:fs/promises";
import { availableParallelism, totalmem } from "node:os";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { assets } from "tfrdc:assets";
import { Decoder } from "../decoder/decoder.js";
import type { Options } from "../decoder/options.js";
import { type Bytes, info } from "../format/bytes.js";
import { asDecodeError, DecodeError } from "../format/errors.js";
import type { Picture } from "../format/picture.js";

export { info };

const decoder = new Decoder({
  cores: availableParallelism(),
  memory: Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2 ** 30,
  folderUrl: (folder) => (typeof folder === "string" ? pathToFileURL(folder) : folder),
  async read({ url, bytes }, accept) {
    const content = await readFile(new URL(url)).catch((error: Error) => {
      throw new DecodeError(bytes === undefined ? "model" : "download", `its model cannot be read: ${error.message}`);
    });
    return accept(content);
  },
  startThread(onAnswer, onFailure) {
    // Without the program's own flags, some of which, such as --input-type, would stop a worker.
    const worker = new Worker(new URL(assets().worker), { execArgv: [] });
    worker.on("message", onAnswer).on("error", (error) => onFailure(asDecodeError(error)));
    worker.unref();
    return {
      post: (request, transfer) => worker.postMessage(request, transfer),
      stop: () => void worker.terminate(),
      setBusy: (isBusy) => (isBusy ? worker.ref() : worker.unref()),
    };
  },
});

export function decode(bytes: Bytes, options: Options = {}): Promise<Picture> {
  return decoder.decode(bytes, options);
}
