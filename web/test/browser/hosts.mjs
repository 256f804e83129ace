// Real hosts, and their faults.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { assetPath, DIST, host, onPath, PINNED, scratch, SLOW } from "../support.mjs";
import { events, newPage, RECORDER, TAG, until, visit } from "./visit.mjs";

const NGINX = onPath("nginx");
const [RUNTIME, MODEL] = [assetPath("onnxruntime"), assetPath("compact-v1")];
/** The one in docs/web.md. */
const POLICY = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'; connect-src 'self'; img-src 'self' blob:";
const half = (path) => readFileSync(join(DIST, path)).subarray(0, 1e6);

/** Adds an image, and gives its width or its error. */
function outcome(page, url) {
  return page.evaluate((src) => {
    const image = document.body.appendChild(new Image());
    return new Promise((resolve) => Object.assign(image, { onload: () => resolve(image.naturalWidth), onerror: () => resolve(image.dataset.tfciError), src }));
  }, url);
}

/** With the types and the defaults that it is installed with. Gives its URL, its log, and a function that stops it. */
async function startNginx(root) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  probe.close();
  const folder = scratch();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${folder};`).join(" ");
  const installed = /--conf-path=(\S+)/.exec(spawnSync(NGINX, ["-V"]).stderr)[1];
  writeFileSync(join(folder, "nginx.conf"), `daemon off; pid ${folder}/pid; events {}
    http { include ${join(installed, "../mime.types")}; default_type application/octet-stream; ${temporary}
      log_format short '$uri $status $body_bytes_sent'; access_log ${folder}/log short; server { listen 127.0.0.1:${port}; root ${root}; } }`);
  const nginx = spawn(NGINX, ["-e", "stderr", "-c", join(folder, "nginx.conf")], { stdio: "inherit" });
  const url = `http://127.0.0.1:${port}/`;
  await until(() => fetch(url, { method: "HEAD" }).then(() => true, () => assert.equal(nginx.exitCode, null)));
  return { url, log: () => readFileSync(join(folder, "log"), "utf8").split("\n"), stop: () => nginx.kill() };
}

export function hosts() {
  test("stock nginx serves a page and the viewer, and sends the decoder and a lazy picture once", { skip: SLOW.skip || (!NGINX && "left out: there is no nginx on the path") }, async () => {
    const root = scratch();
    chmodSync(root, 0o755); // As root, nginx reads as another user.
    cpSync(DIST, join(root, "tfrdc"), { recursive: true });
    for (const name of ["v3_fine.tfci", "v3_coarse.tfci"]) cpSync(join(PINNED, name), join(root, name));
    writeFileSync(join(root, "index.html"), `<!doctype html><link rel="icon" href="data:,"><script src="/tfrdc/img.js"></script>${RECORDER}
      <img id="eager" src="v3_fine.tfci"><img id="lazy" src="v3_coarse.tfci" loading="lazy">`);
    const nginx = await startNginx(root);
    try {
      const page = await newPage();
      await page.goto(nginx.url);
      assert.deepEqual((await events(page, 2)).toSorted(), ["load eager", "load lazy"]);
      await page.goto(`${nginx.url}tfrdc/`);
      await page.locator('[data-state="done"]').waitFor();
      // The browser gives up its own request for an eager image when it sees the format, and the script resumes that
      // if the cache kept any of it. So that file is not counted.
      const sent = nginx.log().filter((line) => /\.(tfci|model|bin) 200 /.test(line) && !line.includes("v3_fine"));
      const paths = [`/tfrdc${assetPath("compact-v3")}`, `/tfrdc${RUNTIME}`, "/tfrdc/example.tfci", "/v3_coarse.tfci"];
      assert.deepEqual(sent.toSorted(), paths.map((path) => `${path} 200 ${statSync(join(root, path)).size}`).toSorted());
    } finally {
      nginx.stop();
    }
  });

  test("the script works from a CDN, as a classic script and as a module, under the policy that the docs give", async () => {
    const cdn = await host([DIST], { headers: { "Access-Control-Allow-Origin": "*" } });
    const policy = `default-src 'none'; script-src ${cdn.url} 'wasm-unsafe-eval'; worker-src blob:; connect-src 'self' ${cdn.url}; img-src 'self' blob:`;
    for (const [type, file, width] of [["", "coarse.tfci", 67], ["module", "red.tfci", 40]]) {
      const { page } = await visit(`<script type="${type}" src="${cdn.url}img.js"></script><body>`, { headers: { "Content-Security-Policy": policy } });
      await page.waitForLoadState();
      assert.equal(await outcome(page, file), width);
    }
  });

  for (const [lacking, file, expected] of [
    ["", "coarse.tfci", /^67$/],
    [" 'wasm-unsafe-eval'", "coarse.tfci", /script-src 'wasm-unsafe-eval'/],
    [" blob:", "red.tfci", /img-src blob:/],
    ["connect-src 'self';", "red.tfci", /connect-src/],
    ["worker-src 'self'", "red.tfci", /worker-src 'self'/],
  ]) {
    test(lacking ? `a policy without ${lacking.trim()} gives an error that names it` : "the policy that the docs give is enough", file === "red.tfci" ? {} : SLOW, async () => {
      const policy = POLICY.replace(lacking, lacking.startsWith("worker") ? "worker-src 'none'" : "");
      const { page } = await visit(`${TAG}<body>`, { headers: { "Content-Security-Policy": policy } });
      assert.match(String(await outcome(page, file)), expected);
    });
  }

  test("a failed or cut download is not kept, a bad copy in the cache is replaced, and old caches go", async () => {
    const { page, routes, requests } = await visit(`${TAG}<body>`, {
      headers: { "Cache-Control": "max-age=3600" },
      routes: { [RUNTIME]: half(RUNTIME), [MODEL]: (_, response) => response.destroy() },
    });
    await page.evaluate(() => Promise.all(["tfrdc-0.3.0", "tfrdc-photos"].map((name) => caches.open(name))));
    assert.match(await outcome(page, "coarse.tfci"), /cannot be fetched|is incomplete/);
    delete routes[MODEL];
    assert.match(await outcome(page, "coarse.tfci"), /onnxruntime.* is incomplete/);
    delete routes[RUNTIME];
    assert.equal(await outcome(page, "coarse.tfci"), 67);

    const names = await page.evaluate(() => caches.keys());
    assert.match(String(names), /^tfrdc-photos,tfrdc-\d+\.\d+\.\d+-[\da-f]{8}$/);
    await page.evaluate(async ([name, path]) => (await caches.open(name)).put(path, new Response("Half of it")), [names[1], MODEL]);
    routes[RUNTIME] = (send) => send("");
    await page.reload();
    requests.length = 0;
    await (await page.context().newCDPSession(page)).send("Network.clearBrowserCache");
    assert.equal(await outcome(page, "coarse.tfci"), 67);
    assert.deepEqual(requests.filter((request) => /model$|bin$/.test(request)), [MODEL]);
  });

  test("the licences name what the runtime holds", () => {
    const text = readFileSync(join(DIST, "LICENSES.txt"), "utf8");
    for (const name of ["protobuf", "re2", "abseil", "onnx"]) assert.match(text, new RegExp(`^ +${name} +Copyright`, "m"));
  });
}
