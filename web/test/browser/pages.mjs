// The script tag: a page cannot tell a .tfci picture from a slow JPEG.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { decode as decodePng } from "fast-png";
import { assetPath, held, largeFile, PINNED, SLOW, WEB } from "../support.mjs";
import { BLUE, colourOf, events, FILES, GREEN, RECORDER, RED, shows, spyOnWorkers, TAG, visit } from "./visit.mjs";

const FALLBACK = `onerror="this.onerror = null; this.src = 'exact.png'"`;

/**
 * The .tfci files that a host was asked for. The browser itself asks for those in `eager`, and now and then gives up before its
 * cache has them. So for each of these, one more request is allowed.
 */
function asked(requests, eager = []) {
  const files = requests.filter((request) => request.includes(".tfci")).toSorted();
  return files.filter((file, at) => !(eager.includes(file) && files.indexOf(file) === at - 1));
}

function spyOnFetch() {
  const [own, fetched] = [fetch, (window.fetched = [])];
  window.fetch = (url, options) => (fetched.push(`${new URL(url).pathname} ${options.cache}`), own(url, options));
}

export function pages() {
  test("a good picture fires one load and no error, a bad one fires error, and each is fetched once", async () => {
    const { page, requests } = await visit(`${TAG}${RECORDER}
      <script>addEventListener("error", ({ target }) => target.id === "good" && seen.push("error at the window"), true)</script>
      <img id="good" src="red.tfci" ${FALLBACK}> <img id="twin" src="red.tfci" loading="lazy"> <img id="lazy" src="green.tfci" loading="lazy">
      <img id="foreign" src="text.tfci" ${FALLBACK}> <img id="absent" src="absent.tfci" loading="lazy">`, { routes: { "/text.tfci": "Some text" }, before: spyOnFetch });
    assert.deepEqual((await events(page, 6)).toSorted(), ["error absent", "error foreign", "load foreign", "load good", "load lazy", "load twin"]);
    const facts = await page.evaluate(() => [good.getAttribute("src"), good.srcset, good.naturalWidth, good.complete, good.dataset.tfci === good.src]);
    assert.deepEqual(facts, ["red.tfci", "", 40, true, true]);
    assert.deepEqual(await colourOf(page.locator("#good")), RED);
    assert.deepEqual(await page.evaluate(() => [foreign.currentSrc.endsWith("exact.png"), absent.naturalWidth, absent.complete]), [true, 0, true]);
    assert.match(await page.getAttribute("#absent", "data-tfci-error"), /cannot be fetched \(404\)/);
    assert.deepEqual(asked(requests, ["/red.tfci", "/text.tfci"]), ["/absent.tfci", "/green.tfci", "/red.tfci", "/text.tfci"]);
    assert.deepEqual(await page.evaluate(() => fetched.toSorted()), ["/absent.tfci default", "/green.tfci default", "/red.tfci force-cache", "/text.tfci force-cache"]);
  });

  test("as a module, which runs late, the script takes back the fallbacks of good pictures", async () => {
    const script = held();
    const { page, requests } = await visit(`${RECORDER}<script type="module" src="/img.js"></script>
      <img id="replaced" src="red.tfci" ${FALLBACK}> <img id="hidden" src="green.tfci" onerror="this.style.display = 'none'">
      <img id="plain" src="blue.tfci"> <img id="bad" src="absent.tfci" ${FALLBACK}>`, { routes: { "/img.js": script } });
    await events(page, 6);
    script.release();
    for (const [id, colour] of Object.entries({ replaced: RED, hidden: GREEN, plain: BLUE })) await shows(page.locator(`#${id}`), colour);
    await page.waitForFunction(() => seen.filter((event) => event === "error bad").length === 2 && bad.naturalWidth === 11);
    assert.equal(requests.filter((request) => request === "/").length, 1, "the page came from the cache");
  });

  test("an image that a script makes loads, decodes and draws, outside the page too", async () => {
    const { page, requests } = await visit(TAG);
    const found = await page.evaluate(async () => {
      const outcome = (image) => new Promise((resolve) => ["load", "error"].forEach((type) => image.addEventListener(type, () => resolve(`${type} ${image.naturalWidth}`))));
      const image = Object.assign(new Image(), { src: "red.tfci" });
      const before = [image.complete, image.naturalWidth];
      await image.decode();
      const context = new OffscreenCanvas(40, 30).getContext("2d");
      context.drawImage(image, 0, 0);
      const [byAttribute, holder, changed] = [new Image(), document.createElement("div"), Object.assign(new Image(), { src: "red.tfci?other" })];
      byAttribute.setAttribute("src", "green.tfci");
      holder.innerHTML = '<img src="blue.tfci">';
      const outcomes = Promise.all([outcome(byAttribute), outcome(holder.firstChild)]);
      const abandoned = changed.decode().catch(({ name }) => name);
      await Promise.resolve();
      await Promise.resolve();
      changed.src = "exact.png";
      const absent = await Object.assign(new Image(), { src: "absent.tfci" }).decode().catch(({ name }) => name);
      return [before, [...context.getImageData(5, 5, 1, 1).data], await outcomes, absent, await abandoned];
    });
    assert.deepEqual(found, [[false, 0], [...RED, 255], ["load 80", "load 120"], "EncodingError", "EncodingError"]);
    assert.deepEqual(asked(requests), ["/absent.tfci", "/blue.tfci", "/green.tfci", "/red.tfci"]);
  });

  test("an image that is made from HTML outside the page is fetched only by the script", async () => {
    const { page } = await visit(TAG);
    const types = [];
    page.on("request", (request) => request.url().endsWith(".tfci") && types.push(request.resourceType()));
    const width = await page.evaluate(() => {
      const image = Object.assign(document.createElement("div"), { innerHTML: '<img src="blue.tfci">' }).firstChild;
      return image.decode().then(() => image.naturalWidth);
    });
    assert.deepEqual([width, types], [120, ["fetch"]]);
  });

  test("a picture waits as a quiet box of its size, holds up no other, and a lazy one is not fetched", async () => {
    const worker = held();
    const stalled = held(FILES["/green.tfci"]);
    const lazy = Array.from({ length: 20 }, (_, number) => `<img id="lazy${number}" src="blue.tfci?${number}" alt="Lazy" width="600" height="450" loading="lazy">`);
    const { page, requests } = await visit(`${TAG}${RECORDER}<style>img { display: block }</style>
      <img id="stuck" src="stalled.tfci" alt="Stuck" width="80" height="60"> <img id="sized" src="red.tfci" alt="A heron" width="200" height="150">
      <img id="bare" src="blue.tfci" alt="No size">${lazy.join("")}`, { routes: { "/stalled.tfci": stalled, [assetPath("browser-worker")]: worker } });
    await worker.asked;
    await page.waitForFunction(() => bare.width === 120);
    const boxes = await page.evaluate(() => [stuck, sized, bare, lazy19].map((image) => [image.offsetWidth, image.offsetHeight, image.complete]));
    assert.deepEqual(boxes, [[80, 60, false], [200, 150, false], [120, 90, false], [600, 450, false]]);
    const { data } = decodePng(await page.locator("#sized").screenshot());
    assert.ok(Math.min(...new Set(data)) > 230, "it has no icon and no text");
    assert.deepEqual(await page.evaluate(() => seen), []);

    worker.release();
    await page.waitForFunction(() => ["sized", "bare", "lazy0"].every((id) => seen.includes(`load ${id}`)));
    assert.ok(!requests.includes("/blue.tfci?19"));
    await page.evaluate(() => lazy19.scrollIntoView());
    stalled.release();
    await page.waitForFunction(() => seen.includes("load lazy19") && seen.includes("load stuck"));
    assert.ok((await page.evaluate(() => seen)).every((event) => event.startsWith("load")));
  });

  test("no frame shows a broken image, so nothing on the page moves", async () => {
    const images = [0, 1, 2].map((number) => `<img src="red.tfci?${number}" alt="A heron" width="200" height="150">`);
    const { page } = await visit(`${TAG}${RECORDER}
      <script>shifts = []; new PerformanceObserver((list) => shifts.push(...list.getEntries())).observe({ type: "layout-shift" })</script>
      ${images.join("")}<p>Text`);
    await events(page, 3);
    assert.deepEqual(await colourOf(page.locator("img").last()), RED);
    assert.equal(await page.evaluate(() => shifts.length), 0);
  });

  test("srcset and <picture> get the browser's own choice, also after a resize", async () => {
    const { page, requests } = await visit(`${TAG}${RECORDER}
      <img id="widths" srcset="red.tfci?w 400w, green.tfci?w 800w,blue.tfci?w 1600w" sizes="100vw" width="100" loading="lazy">
      <img id="dense" src="red.tfci?x" srcset="green.tfci?x 2x">
      <picture><source media="(min-width: 700px)" srcset="blue.tfci?p"><img id="art" src="green.tfci?p"></picture>
      <picture><source type="image/x-tfci" srcset="blue.tfci?t"><img id="typed" src="exact.png" loading="lazy"></picture>`, { viewport: { width: 400, height: 600 } });
    assert.deepEqual((await events(page, 4)).toSorted(), ["load art", "load dense", "load typed", "load widths"]);
    for (const [id, colour] of Object.entries({ widths: RED, dense: RED, art: GREEN, typed: BLUE })) assert.deepEqual(await colourOf(page.locator(`#${id}`)), colour);
    assert.equal(await page.evaluate(() => dense.getAttribute("srcset")), "green.tfci?x 2x");
    await page.setViewportSize({ width: 800, height: 600 });
    await shows(page.locator("#widths"), GREEN);
    await shows(page.locator("#art"), BLUE);
    assert.deepEqual(asked(requests, ["/green.tfci?p", "/red.tfci?x"]), ["/blue.tfci?p", "/blue.tfci?t", "/green.tfci?p", "/green.tfci?w", "/red.tfci?w", "/red.tfci?x"]);
    assert.ok((await page.evaluate(() => seen)).every((event) => event.startsWith("load")));
  });

  test("shadow roots and CSS backgrounds show their pictures", async () => {
    const { page } = await visit(`${TAG}<link rel="stylesheet" href="css/site.css">
      <div><template shadowrootmode="open"><img id="declared" src="red.tfci" ${FALLBACK}></template></div> <div id="host"></div>
      <script>host.attachShadow({ mode: "open" }).innerHTML = \`<img id="attached" src="green.tfci" ${FALLBACK}>\`</script>
      <p id="ruled"></p> <p id="inline" style="background: url(red.tfci?inline) 0 0 / cover"></p>`,
      { routes: { "/css/site.css": 'p { width: 120px; height: 90px } @media screen { #ruled { background-image: url("../blue.tfci") } }' } });
    for (const [id, colour] of Object.entries({ declared: RED, attached: GREEN, ruled: BLUE, inline: RED })) await shows(page.locator(`#${id}`), colour);
  });

  test("an earlier URL can be put back, and a clone is an image of its own", async () => {
    const { page, requests } = await visit(`${TAG}${RECORDER}<img id="photo" src="red.tfci">`);
    await events(page, 1);
    const widths = await page.evaluate(async () => {
      const found = [];
      const show = async (image, url) => found.push(await new Promise((resolve) => Object.assign(image, { onload: () => resolve(image.naturalWidth), src: url })));
      const [first, shown] = [photo.src, photo.currentSrc];
      for (const url of ["green.tfci", first, first, "exact.png", shown]) await show(photo, url);
      const clone = document.body.appendChild(Object.assign(photo.cloneNode(), { id: "clone" }));
      for (const url of ["blue.tfci", "exact.png"]) await show(clone, url);
      return [...found, photo.naturalWidth];
    });
    assert.deepEqual(widths, [80, 40, 40, 11, 40, 120, 11, 40]);
    assert.deepEqual(await page.evaluate(() => seen), [...Array(6).fill("load photo"), "load clone", "load clone"]);
    assert.deepEqual(asked(requests, ["/red.tfci"]), ["/blue.tfci", "/green.tfci", "/red.tfci"]);
  });

  test("a picture that is replaced or removed is cancelled, and comes when it is put back", async () => {
    const [replaced, removed] = [held(), held(FILES["/blue.tfci"])];
    const { page } = await visit(`${TAG}${RECORDER}<img id="one" src="replaced.tfci" loading="lazy"><img id="two" src="removed.tfci" loading="lazy">`,
      { routes: { "/replaced.tfci": replaced, "/removed.tfci": removed } });
    await Promise.all([replaced.asked, removed.asked]);
    await page.evaluate(() => {
      one.src = "red.tfci";
      (window.kept = two).remove();
    });
    await Promise.all([replaced.closed, removed.closed]);
    removed.release();
    await page.evaluate(() => document.body.append(kept));
    assert.deepEqual((await events(page, 2)).toSorted(), ["load one", "load two"]);
  });

  test("images on the screen come first, and the tag can lower the limit of pixels", async () => {
    const worker = held();
    const far = [0, 1, 2].map((number) => `<img id="far" src="green.tfci?${number}" style="position: absolute; top: 3000px">`);
    const { page } = await visit(`<script src="/img.js" data-tfci-max-pixels="5000"></script>${RECORDER}${far.join("")}<div id="end"></div>`, {
      routes: { [assetPath("browser-worker")]: worker },
      before: () => Object.defineProperty(navigator, "hardwareConcurrency", { value: 1 }),
    });
    await page.waitForFunction(() => [...document.images].every(({ width }) => width === 80));
    await page.evaluate(() => (end.innerHTML = '<img id="near" src="red.tfci"><img id="large" src="blue.tfci">'));
    await page.waitForFunction(() => near.width === 40 && seen.length);
    worker.release();
    assert.deepEqual((await events(page, 5)).slice(0, 2), ["error large", "load near"]);
    assert.match(await page.getAttribute("#large", "data-tfci-error"), /120x90 pixels is over the limit of 5000/);
  });

  test("PhotoSwipe opens a gallery, and goes to the next picture", async () => {
    const links = ["green", "blue"].map((name) => `<a href="${name}.tfci" data-pswp-width="400" data-pswp-height="300"><img src="red.tfci"></a>`);
    const { page } = await visit(`${TAG}<link rel="stylesheet" href="photoswipe.css"><div id="gallery">${links.join("")}</div>
      <script type="module">
        import Lightbox from "/photoswipe-lightbox.esm.js";
        (window.lightbox = new Lightbox({ gallery: "#gallery", children: "a", showHideAnimationType: "none", pswpModule: () => import("/photoswipe.esm.js") })).init();
      </script>`, { folders: [join(WEB, "node_modules/photoswipe/dist")] });
    await page.waitForFunction(() => window.lightbox);
    await page.locator("a").first().click();
    await shows(page.locator('.pswp img[src$="green.tfci"]'), GREEN);
    await page.keyboard.press("ArrowRight");
    await shows(page.locator('.pswp img[src$="blue.tfci"]'), BLUE);
    assert.equal(await page.locator(".pswp__error-msg").count(), 0);
  });

  test("a picture is painted as it is decoded, with its profile, and an abandoned decode stops", SLOW, async () => {
    const { page } = await visit(`${TAG}${RECORDER}<img id="profile" src="metadata.tfci"><img id="photo" width="400">`, {
      routes: { "/large.tfci": largeFile() },
      before: spyOnWorkers,
    });
    await events(page, 1);
    // That file's profile swaps red and blue.
    const [shown, stored] = [await page.locator("#profile").screenshot(), readFileSync(join(PINNED, "metadata.png"))].map((file) => decodePng(file));
    const mean = ({ data, channels }, channel) => data.reduce((sum, value, at) => sum + value * (at % channels === channel), 0) / (data.length / channels);
    assert.ok(Math.abs(mean(shown, 2) - mean(stored, 0)) < 6 && mean(stored, 0) > mean(stored, 2) + 50);

    const [wasComplete, before] = await page.evaluate(async () => {
      tasks.length = 0;
      photo.src = "large.tfci";
      const context = new OffscreenCanvas(40, 40).getContext("2d", { willReadFrequently: true });
      const isPainted = () => photo.height && (context.reset(), context.drawImage(photo, 0, 0, 40, 40), context.getImageData(0, 0, 40, 40).data.some((value, at) => at % 4 === 3 && value === 255));
      while (!isPainted()) await new Promise((resolve) => setTimeout(resolve, 20));
      const found = [photo.complete, tasks.length];
      photo.src = "red.tfci";
      return found;
    });
    assert.equal(wasComplete, false);
    await events(page, 2);
    assert.deepEqual(await page.evaluate((count) => tasks.slice(count), before), ["decodeExact", "encodePng"]);
  });
}
