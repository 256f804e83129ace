// `decode` in a browser.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { assertAlike, assetPath, NAMES, PINNED, SLOW } from "../support.mjs";
import { spyOnWorkers, visit } from "./visit.mjs";

export async function decodeIn(page, name) {
  const picture = await page.evaluate(async (url) => {
    const { decode } = await import("/browser.js");
    const decoded = await decode(await (await fetch(url)).arrayBuffer());
    const { width, height, data } = new ImageData(decoded.data, decoded.width);
    return { width, height, data: data.join() };
  }, `/${name}.tfci`);
  return { ...picture, data: picture.data.split(",") };
}

export function program() {
  test("every pinned file gives its pinned pixels, and a model is fetched once and only when needed", async () => {
    const { page, requests } = await visit("<p>");
    const fetched = () => requests.filter((request) => /model$|bin$/.test(request)).toSorted();
    await decodeIn(page, "palette");
    assert.deepEqual(fetched(), []);
    const [worker] = page.workers();
    await worker.evaluate(() => {
      self.memories = [];
      WebAssembly.Memory = new Proxy(WebAssembly.Memory, { construct: (Memory, args) => memories[memories.push(new Memory(...args)) - 1] });
    });
    for (const name of NAMES) assertAlike(await decodeIn(page, name), join(PINNED, `${name}.png`));
    assert.deepEqual(fetched(), [...new Set(fetched())]);
    assert.ok(fetched().includes(assetPath("compact-v1")) && fetched().includes(assetPath("onnxruntime")));

    // The runtime has reserved no shared memory.
    assert.deepEqual(await worker.evaluate(() => [...new Set(memories.map(({ buffer }) => buffer.constructor.name))]), ["ArrayBuffer"]);
  });

  for (const [cores, memory, count] of [[8, 8, 3], [2, 8, 2], [8, 2, 1]]) {
    test(`${cores} cores and ${memory} GiB get ${count} of the workers`, async () => {
      const { page } = await visit(`<script>Object.defineProperties(navigator, { hardwareConcurrency: { value: ${cores} }, deviceMemory: { value: ${memory} } })</script>`, { before: spyOnWorkers });
      const started = await page.evaluate(async () => {
        const [{ decode }, bytes] = [await import("/browser.js"), await (await fetch("red.tfci")).arrayBuffer()];
        await Promise.all(Array.from({ length: 6 }, () => decode(bytes)));
        return workers.size;
      });
      assert.equal(started, count);
    });
  }

  test("a cross-origin isolated page decodes too", SLOW, async () => {
    const { page } = await visit("<p>", { headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" } });
    assertAlike(await decodeIn(page, "tiles"), join(PINNED, "tiles.png"));
  });
}
