// Builds dist/, which is both the npm package and a static site with the viewer.
// It runs ../bin/tfrdc for the models and the example. The variable TFRDC names another tfrdc command.

import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

process.chdir(import.meta.dirname);
const run = (command, ...words) => execFileSync(command, words, { stdio: "inherit" });
const tfrdc = process.env.TFRDC ?? "../bin/tfrdc";
const { version } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist", { recursive: true, force: true });
run(process.execPath, "node_modules/typescript/bin/tsc", "--emitDeclarationOnly");
await build({
  entryPoints: ["browser", "img", "viewer", "worker", "node"].map((name) => `src/${name}.ts`),
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  external: ["node:*"],
  // ONNX Runtime's loader stays a file of its own, since its threads start from it.
  conditions: ["onnxruntime-web-use-extern-wasm"],
  define: { VERSION: JSON.stringify(version) },
});
for (const suffix of ["mjs", "wasm"]) {
  const name = `ort-wasm-simd-threaded.${suffix}`;
  cpSync(`node_modules/onnxruntime-web/dist/${name}`, `dist/${name}`);
}
cpSync("viewer", "dist", { recursive: true });

const notices = ["fast-png", "fflate", "iobuffer"].map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}`);
const runtime = "onnxruntime-web\n\nCopyright (c) Microsoft Corporation, under the MIT licence, whose terms are as above.\n";
writeFileSync("dist/LICENSES.txt", [`tfrdc\n\n${readFileSync("../LICENSE", "utf8")}`, ...notices, runtime].join("\n\n"));

run(tfrdc, "export", "dist/models", "--format=web");
run(tfrdc, "compress", "../data/samples/coffee.png", "dist/example.tfci", "--max_bytes=15kB");
