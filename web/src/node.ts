// The package in Node. It decodes on the calling thread.

import { readFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { env } from "onnxruntime-web/wasm";
import { modelUrl, RUNTIME } from "./assets.js";
import { type Bytes, info, toBytes } from "./bytes.js";
import type { Options, Picture } from "./decoder.js";
import { decodeInTurn, type Download } from "./model-store.js";

export { info };

Object.assign(env.wasm, { wasmPaths: RUNTIME, numThreads: 1 });

const read: Download = async (url, accept) => {
  const bytes = await readFile(new URL(url)).catch((error) => {
    throw new Error(`its model cannot be read: ${error.message}`);
  });
  return accept(bytes);
};

export async function decode(bytes: Bytes, options: Options = {}): Promise<Picture> {
  const folder = typeof options.models === "string" ? pathToFileURL(options.models) : options.models;
  return decodeInTurn(toBytes(bytes).slice(), options, modelUrl(info(bytes).model, folder), read);
}
