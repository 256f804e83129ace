// The packed tarball, installed outside the checkout.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { host, pinned, scratch, SLOW, WEB } from "../support.mjs";
import { newPage } from "./visit.mjs";

const EXPECTED = "67 12060";
const DECODE = `import { decode } from "tfrdc";
  decode(Uint8Array.of(${[...pinned("coarse")]})).then(({ width, data }) => console.log(width, data.length));`;
const IMAGE = `import "tfrdc/img";
  const image = Object.assign(new Image(), { src: "data.tfci" });
  image.decode().then(() => console.log(image.naturalWidth, 4 * image.width * image.height));`;

const run = (cwd, ...words) => String(execFileSync(words[0], words.slice(1), { cwd, stdio: "pipe" })).trim();
let installed;

function project() {
  if (installed) return installed;
  const root = scratch();
  writeFileSync(join(root, "package.json"), '{ "type": "module" }');
  run(root, "npm", "install", "--offline", run(root, "npm", "pack", "--silent", WEB));
  writeFileSync(join(root, "main.js"), DECODE);
  writeFileSync(join(root, "image.js"), IMAGE);
  writeFileSync(join(root, "index.html"), '<link rel="icon" href="data:,"><script type="module" src="/main.js"></script>');
  return (installed = root);
}

async function printedAt(url) {
  const page = await newPage();
  const printed = new Promise((resolve) => {
    page.on("console", (message) => message.type() === "log" && resolve(message.text()));
    page.on("pageerror", (error) => resolve(error.message));
  });
  await page.goto(url, { waitUntil: "commit" });
  return printed;
}

async function printedBy(folder, script) {
  const routes = { "/index.html": `<link rel="icon" href="data:,"><script type="module" src="${script}"></script>`, "/data.tfci": pinned("coarse") };
  return printedAt((await host([folder], { routes })).url);
}

export function bundlers() {
  test("Node runs it, also through esbuild, as a module and as CommonJS, and away from node_modules", SLOW, async () => {
    const [root, { build }] = [project(), await import("esbuild")];
    assert.equal(run(root, process.execPath, "main.js"), EXPECTED);
    const options = { absWorkingDir: root, entryPoints: ["main.js"], bundle: true, platform: "node" };
    assert.deepEqual((await build({ ...options, outfile: "out/main.cjs" })).warnings, []);
    assert.equal(run(root, process.execPath, "out/main.cjs"), EXPECTED);

    const deployed = scratch();
    await build({ ...options, format: "esm", outfile: join(deployed, "main.mjs") });
    assert.throws(() => run(deployed, process.execPath, "main.mjs"), /copy the package's dist\/tfrdc-assets into/);
    cpSync(join(root, "node_modules/tfrdc/dist/tfrdc-assets"), join(deployed, "tfrdc-assets"), { recursive: true });
    assert.equal(run(deployed, process.execPath, "main.mjs"), EXPECTED);
  });

  test("Vite builds it, and serves it in development", SLOW, async () => {
    const { build, createServer } = await import("vite");
    const config = { root: project(), configFile: false, logLevel: "silent", server: { host: "127.0.0.1", port: 0 } };
    await build(config);
    assert.equal(await printedAt((await host([join(config.root, "dist")])).url), EXPECTED);
    const development = await (await createServer(config)).listen();
    try {
      assert.equal(await printedAt(development.resolvedUrls.local[0]), EXPECTED);
    } finally {
      await development.close();
    }
  });

  test("webpack builds decode and the page's script, with its defaults", SLOW, async () => {
    const [root, { default: webpack }] = [project(), await import("webpack")];
    const config = { context: root, mode: "production", entry: { main: "./main.js", image: "./image.js" }, output: { path: join(root, "packed") }, performance: false };
    const stats = await new Promise((resolve, reject) => webpack(config, (error, result) => (error ? reject(error) : resolve(result))));
    assert.deepEqual([...stats.compilation.errors, ...stats.compilation.warnings], []);
    for (const script of ["main.js", "image.js"]) assert.equal(await printedBy(config.output.path, script), EXPECTED);
  });

  test("esbuild builds it for a browser, with its assets copied beside the bundle", SLOW, async () => {
    const [root, { build }] = [project(), await import("esbuild")];
    await build({ absWorkingDir: root, entryPoints: ["main.js"], bundle: true, format: "esm", outdir: "site" });
    cpSync(join(root, "node_modules/tfrdc/dist/tfrdc-assets"), join(root, "site/tfrdc-assets"), { recursive: true });
    assert.equal(await printedBy(join(root, "site"), "main.js"), EXPECTED);
  });
}
