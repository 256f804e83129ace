import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { decode as decodePng } from "fast-png";
import { build, createServer } from "vite";
import { assertAlike, host, launch, NAMES, NEEDS_CHROMIUM, PINNED, pinned, scratch, WEB } from "./support.mjs";

const DIST = join(WEB, "dist");

describe("in Chromium", NEEDS_CHROMIUM, () => {
  let browser;
  before(async () => (browser = await launch()));
  after(() => browser.close());

  async function visit(html, { headers, ...options } = {}) {
    const folder = scratch();
    if (html) writeFileSync(join(folder, "index.html"), `<!doctype html>${html}`);
    const site = await host([folder, DIST, PINNED], headers);
    const page = await browser.newPage(options);
    page.on("request", (request) => assert.match(request.url(), /^(blob:)?http:\/\/127.0.0.1|^data:/));
    await page.goto(site.url);
    return { page, ...site };
  }

  function decodeIn(page, name) {
    return page.evaluate(async (url) => {
      const { decode } = await import("/browser.js");
      const { width, height, data } = new ImageData(...await decode(await (await fetch(url)).arrayBuffer()).then((picture) => [picture.data, picture.width]));
      return { width, height, data: [...data].join() };
    }, `/${name}.tfci`).then((picture) => ({ ...picture, data: picture.data.split(",") }));
  }

  test("every pinned file gives its pinned pixels, and a model is fetched once and only when needed", async () => {
    const { page, requests } = await visit("<p>");
    const fetched = () => requests.filter((request) => /model$|wasm$/.test(request)).length;
    await decodeIn(page, "palette");
    assert.equal(fetched(), 0);
    for (const name of NAMES) assertAlike(await decodeIn(page, name), join(PINNED, `${name}.png`));
    await page.reload();
    await decodeIn(page, "coarse");
    assert.equal(fetched(), 4);
    await page.close();
  });

  test("an isolated page decodes on several threads", async () => {
    const headers = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };
    const { page, requests } = await visit("<p>", { headers });
    assertAlike(await decodeIn(page, "tiles"), join(PINNED, "tiles.png"));
    const cores = await page.evaluate(() => navigator.hardwareConcurrency);
    assert.equal(requests.filter((request) => request.endsWith(".mjs")).length > 1, cores > 1);
    await page.close();
  });

  test("the script tag shows visible images first, later ones too, and applies a profile", async () => {
    const { page } = await visit(`
      <script>order = []; document.addEventListener("load", (event) => event.target.id && order.push(event.target.id), true)</script>
      <script type="module" src="img.js"></script>
      <img id="far" src="coarse.tfci" style="position: absolute; top: 3000px">
      <img id="lazy" src="grey.tfci" width="67" height="45" loading="lazy" style="position: absolute; top: 30000px">
      <img id="bad" src="bls2017/lossy.tfci"> <img id="near" src="metadata.tfci?v=1">`);
    await page.waitForFunction(() => order.length === 2);
    assert.deepEqual(await page.evaluate(() => order), ["near", "far"]);
    assert.match(await page.getAttribute("#bad", "data-tfci-error"), /needs the model bls2017/);
    // That file's profile swaps red and blue.
    const [shown, stored] = [await page.locator("#near").screenshot(), readFileSync(join(PINNED, "metadata.png"))].map((file) => decodePng(file));
    const mean = ({ data, channels }, channel) => data.reduce((sum, value, at) => sum + value * (at % channels === channel), 0) / (data.length / channels);
    assert.ok(Math.abs(mean(shown, 2) - mean(stored, 0)) < 6 && mean(stored, 0) > mean(stored, 2) + 50);

    await page.evaluate(() => {
      document.body.insertAdjacentHTML("beforeend", '<div><img id="later" src="tiles.tfci"></div>');
      document.getElementById("near").src = "shrunk.tfci";
      document.getElementById("lazy").scrollIntoView();
    });
    await page.waitForFunction(() => order.length === 5);
    assert.deepEqual(await page.evaluate(() => ["later", "near", "lazy"].map((id) => document.getElementById(id).naturalWidth)), [1100, 135, 67]);
    await page.close();
  });

  test("the viewer works by keyboard at a phone's width, and uploads nothing", async () => {
    const { page, requests } = await visit("", { viewport: { width: 360, height: 700 } });
    await page.getByText("600 × 400 pixels").waitFor();
    const odd = `<img src=x onerror=alert(1)>${"long".repeat(30)}.tfci`;
    const files = { [odd]: pinned("v2_tiles"), "cut.tfci": pinned("v2_fine").subarray(0, 2000), "notes.txt": Buffer.from("text") };
    const chooser = page.waitForEvent("filechooser");
    for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
    await (await chooser).setFiles(Object.entries(files).map(([name, buffer]) => ({ name, buffer, mimeType: "application/octet-stream" })));
    await page.getByText("cannot be shown: not a .tfci file").waitFor();
    await page.getByText(/cut short. You see the \d+% of it/).waitFor();
    assert.deepEqual(await page.locator("article h2").allTextContents(), Object.keys(files));
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);

    for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
    assert.equal((await page.locator("dialog img").boundingBox()).width, 1100);
    const download = page.waitForEvent("download");
    for (const key of ["Escape", "Tab", "Enter"]) await page.keyboard.press(key);
    assertAlike(await decodeIn(page, "v2_tiles"), await (await download).path());

    await page.evaluate(async () => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([await (await fetch("exact.tfci")).blob()], "dropped.tfci"));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    });
    await page.getByText("11 × 9 pixels").waitFor();
    assert.ok(requests.every((request) => request.startsWith("GET ")));
    await page.close();
  });

  test("the packed tarball works outside the checkout, in Node and in a Vite app", async () => {
    const root = scratch();
    const run = (...words) => String(execFileSync(words[0], words.slice(1), { cwd: root, stdio: "pipe" })).trim();
    writeFileSync(join(root, "package.json"), '{ "type": "module" }');
    run("npm", "install", "--offline", run("npm", "pack", "--silent", WEB));
    const program = `import { decode } from "tfrdc";
      const { width, data } = await decode(Uint8Array.of(${[...pinned("coarse")]}));
      console.log(width, data.length);`;
    writeFileSync(join(root, "main.js"), program);
    assert.equal(run(process.execPath, "main.js"), "67 12060");

    writeFileSync(join(root, "index.html"), '<link rel="icon" href="data:,"><script type="module" src="/main.js"></script>');
    const config = { root, configFile: false, logLevel: "silent", server: { host: "127.0.0.1", port: 0 } };
    await build(config);
    const development = await (await createServer(config)).listen();
    try {
      for (const url of [(await host([join(root, "dist")])).url, development.resolvedUrls.local[0]]) {
        const page = await browser.newPage();
        const printed = new Promise((resolve) => {
          page.on("console", (message) => message.type() === "log" && resolve(message.text()));
          page.on("pageerror", (error) => resolve(error.message));
        });
        await page.goto(url, { waitUntil: "commit" });
        assert.equal(await printed, "67 12060", url);
        await page.close();
      }
    } finally {
      await development.close();
    }
  });
});
