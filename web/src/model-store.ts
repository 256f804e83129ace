// Starts each model once, and decodes one file at a time, as ONNX Runtime asks.

import { readBundle } from "./bundle.js";
import { decodeWith, type Options, type Picture } from "./decoder.js";
import { Model } from "./model.js";

/** Gets the bytes at a URL, and gives them to `accept`, which throws if they are not what is wanted. */
export type Download = <T>(url: string, accept: (bytes: Uint8Array<ArrayBuffer>) => Promise<T>) => Promise<T>;

const models = new Map<string, Model>();
let last: Promise<unknown> = Promise.resolve();

export function decodeInTurn(file: Uint8Array, options: Options, url: string | undefined, download: Download): Promise<Picture> {
  async function load(name: string): Promise<Model> {
    if (!url) {
      throw new Error(`it needs the model ${name}, which is not bundled; export that for the web, and give its folder as models`);
    }
    if (!models.has(url)) models.set(url, await Model.start(await download(url, (bytes) => readBundle(bytes, name))));
    return models.get(url)!;
  }
  const result = last.then(() => decodeWith(load, file, options));
  last = result.catch(() => {});
  return result;
}
