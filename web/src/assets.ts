// The files beside the code. Each URL is spelled out, so that a bundler finds the file and copies it.

export const RUNTIME = {
  mjs: new URL("./ort-wasm-simd-threaded.mjs", import.meta.url).href,
  wasm: new URL("./ort-wasm-simd-threaded.wasm", import.meta.url).href,
};

const BUNDLED = new Map([
  ["compact-v1", new URL("./models/compact-v1.model", import.meta.url)],
  ["compact-v2", new URL("./models/compact-v2.model", import.meta.url)],
  ["compact-v2-psnr", new URL("./models/compact-v2-psnr.model", import.meta.url)],
]);

/** Where a model's file is, if it is bundled or there is a folder of others. */
export function modelUrl(name: string, folder?: URL): string | undefined {
  return (BUNDLED.get(name) ?? (folder && new URL(`${name}.model`, folder.href.replace(/\/?$/, "/"))))?.href;
}
