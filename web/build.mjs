// Builds dist/, which is both the npm package and a static site with the viewer.
// It runs ../bin/tfrdc for the models and the example. The variable TFRDC names another tfrdc command.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { deflateSync } from "node:zlib";
import { build } from "esbuild";
import { licences } from "./scripts/licences.mjs";
import { runtimeLoader, runtimeWasm } from "./scripts/onnx-runtime.mjs";

process.chdir(import.meta.dirname);
const run = (command, ...words) => execFileSync(command, words, { stdio: "inherit" });
const hash = (content) => createHash("sha256").update(content).digest("hex").slice(0, 8);
const tfrdc = process.env.TFRDC ?? "../bin/tfrdc";
const { version } = JSON.parse(readFileSync("package.json", "utf8"));
const BUNDLING = { bundle: true, minify: true, target: "es2022", external: ["node:*"] };

/** Writes a file that the code loads. Its name changes with its content, so that no cache can mix two releases. */
function asset(name, suffix, content) {
  const path = `./tfrdc-assets/${name}-${hash(content)}${suffix}`;
  writeFileSync(`dist/${path}`, content);
  return { name, path, bytes: content.length };
}

/** A classic script that imports nothing, so that any host can serve it and a bundler only has to copy it. */
async function worker(platform, suffix) {
  const options = { ...BUNDLING, format: platform === "node" ? "cjs" : "iife", write: false, plugins: [runtimeLoader] };
  const { outputFiles } = await build({ ...options, entryPoints: [`src/${platform}/worker.ts`] });
  return asset(`${platform}-worker`, suffix, outputFiles[0].contents);
}

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist/tfrdc-assets", { recursive: true });
run(tfrdc, "export", "dist/exported", "--format=web");
const models = readdirSync("dist/exported").map((file) => asset(basename(file, ".model"), ".model", readFileSync(`dist/exported/${file}`)));
rmSync("dist/exported", { recursive: true });
// Compressed here, as the models are, since few hosts compress WebAssembly unless they are told to.
const runtime = asset("onnxruntime", ".bin", deflateSync(runtimeWasm()));
const workers = { browser: await worker("browser", ".js"), node: await worker("node", ".cjs") };

/**
 * An esbuild plugin for the module that src/assets.d.ts declares. Without `baseModule`, whose `assetsBase` says where the
 * files are, each URL is spelled out so that a bundler finds the file and copies it.
 */
function assetsModule(platform, baseModule) {
  const url = ({ path }) => `new URL("${path}", ${baseModule ? "base" : "import.meta.url"}).href`;
  const entry = (file) => `{ url: ${url(file)}, bytes: ${file.bytes} }`;
  const contents = `
    ${baseModule ? `import { assetsBase } from "${baseModule}"; let base;` : ""}
    export const BUILD = "${version}-${hash([runtime, ...models].map(({ path }) => path).join())}";
    export function assets() {
      ${baseModule ? "base ??= assetsBase();" : ""}
      const models = new Map([${models.map((model) => `["${model.name}", ${entry(model)}]`)}]);
      return { worker: ${url(workers[platform])}, runtime: ${entry(runtime)}, models };
    }`;
  return {
    name: "assets",
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^tfrdc:assets$/ }, ({ path }) => ({ path, namespace: "assets" }));
      onLoad({ filter: /./, namespace: "assets" }, () => ({ contents, resolveDir: resolve("src") }));
    },
  };
}

for (const [output, source, format, plugin] of [
  ["browser.js", "browser/index.ts", "esm", assetsModule("browser")],
  ["viewer.js", "viewer/viewer.ts", "esm", assetsModule("browser")],
  ["img.js", "page/img.ts", "iife", assetsModule("browser", "./page/assets-base.ts")],
  ["img.module.js", "page/img.ts", "esm", assetsModule("browser")],
  ["node.js", "node/index.ts", "esm", assetsModule("node", "./node/assets-base.ts")],
]) {
  await build({ ...BUNDLING, entryPoints: [`src/${source}`], outfile: `dist/${output}`, format, plugins: [plugin] });
}
run(process.execPath, "node_modules/typescript/bin/tsc", "--emitDeclarationOnly");
cpSync("viewer", "dist", { recursive: true });
writeFileSync("dist/LICENSES.txt", licences());
run(tfrdc, "compress", "../data/samples/coffee.png", "dist/example.tfci", "--max_bytes=15kB");
