// ONNX Runtime, changed to run on one thread in memory of its own.
//
// Its only build is for threads, and reserves 4 GiB of shared memory even for one, which iOS has been reported to refuse.
// Memory that is not shared is taken as it is needed. Atomic instructions work on it too, except for waiting, and one
// thread never waits.

import { readFileSync } from "node:fs";

const DIST = new URL("../node_modules/onnxruntime-web/dist/", import.meta.url);

/** Fails the build if another version of ONNX Runtime has changed the place. */
function replaceOnce(content, old, replacement) {
  const at = content.indexOf(old);
  if (at < 0 || at !== content.lastIndexOf(old)) throw new Error(`ONNX Runtime has changed: ${JSON.stringify(String(old))} is not there once`);
  return Buffer.concat([content.subarray(0, at), Buffer.from(replacement), content.subarray(at + old.length)]);
}

export function runtimeWasm() {
  // The import of the memory "a"."a", from 256 to 65536 pages. Bit 1 of its flags says that it is shared.
  const memoryImport = (flags) => Buffer.from([1, 0x61, 1, 0x61, 2, flags, 0x80, 2, 0x80, 0x80, 4]);
  return replaceOnce(readFileSync(new URL("ort-wasm-simd-threaded.wasm", DIST)), memoryImport(3), memoryImport(1));
}

const LOADER_CHANGES = [
  ["maximum:65536,shared:!0", "maximum:65536"],
  ["maximum:0,shared:!0", "maximum:0"],
  ["!Atomics.waitAsync||", "!0||"],
  // Emscripten's hook, which ONNX Runtime does not pass on. src/worker/tasks.ts sets the function.
  ["{numThreads:", "{instantiateWasm:globalThis.instantiateRuntime,numThreads:"],
];

/** An esbuild plugin that bundles the runtime's JavaScript, loader and all, with these changes. */
export const runtimeLoader = {
  name: "onnx-runtime",
  setup(build) {
    build.onLoad({ filter: /ort\.wasm\.bundle\.min\.mjs$/ }, ({ path }) => {
      const changed = LOADER_CHANGES.reduce((content, change) => replaceOnce(content, ...change), readFileSync(path));
      // It fetches nothing, so it needs no URL of its own. Vite's server would add an import to a script that has import().
      return { contents: String(changed).replaceAll("import.meta.url", '""').replace(/\bimport\(/g, "Promise.reject(") };
    });
  },
};
