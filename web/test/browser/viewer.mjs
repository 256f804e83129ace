// The viewer, for someone who was sent many files.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { decode as decodePng } from "fast-png";
import { unzipSync } from "fflate";
import { assertAlike, assetPath, exactFile, held, largeFile, PINNED, pinned, scratch, SLOW } from "../support.mjs";
import { decodeIn } from "./program.mjs";
import { BLUE, FILES, GREEN, RED, visit } from "./visit.mjs";

const PHONE = { viewport: { width: 360, height: 700 }, deviceScaleFactor: 3, hasTouch: true, isMobile: true };
const WORKER = assetPath("browser-worker");

/** With an exact file for the example, so that no model need start. */
async function openViewer({ routes, ...options } = {}) {
  const visited = await visit(undefined, { ...options, routes: { "/example.tfci": FILES["/red.tfci"], ...routes } });
  if (!routes?.["/viewer.js"]) await visited.page.locator("article").waitFor();
  return visited;
}

const asFiles = (files) => Object.entries(files).map(([name, buffer]) => ({ name, buffer, mimeType: "application/octet-stream" }));
const choose = (page, files) => page.locator("#picker").setInputFiles(asFiles(files));
const settled = (page) => page.waitForFunction(() => !document.querySelector('[data-state="busy"]'));
const boxes = (page) => page.locator("article").evaluateAll((cards) => cards.map(({ offsetLeft, offsetTop, offsetWidth, offsetHeight }) => [offsetLeft, offsetTop, offsetWidth, offsetHeight]));
const numbered = (count, file) => Object.fromEntries(Array.from({ length: count }, (_, number) => [`${number + 1}.tfci`, file]));

/**
 * Playwright only begins to intercept the dialog when it gets a listener, and does not wait for the browser to confirm.
 * A key can overtake that, and the dialog then opens unseen. So the listener comes first, and a round trip after it.
 */
async function chooserOf(page, open) {
  const chooser = page.waitForEvent("filechooser");
  await page.evaluate(() => new Promise(requestAnimationFrame));
  await open();
  return chooser;
}

async function downloaded(page, act) {
  const [download] = await Promise.all([page.waitForEvent("download"), act()]);
  return download.path();
}

export function viewer() {
  test("it works by keyboard at a phone's width, keeps names as text, and uploads nothing", async () => {
    const { page, requests } = await openViewer({ viewport: PHONE.viewport });
    await page.getByText("40 × 30 pixels").waitFor();
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const files = { [`<img src=x onerror=alert(1)>${"long".repeat(30)}.tfci`]: pinned("palette"), "b.tfci": exactFile(1100, 60) };
    await (await chooserOf(page, () => press("Tab", "Enter"))).setFiles(asFiles(files));
    await page.getByText("2 of 2 opened").waitFor();
    assert.deepEqual(await page.locator("article h2").allTextContents(), Object.keys(files));
    assert.ok((await page.evaluate(() => document.documentElement.scrollWidth)) <= 360);

    await press("Tab", "Tab", "Enter", "ArrowRight", "Enter");
    assert.equal(await page.locator("dialog h2").textContent(), "b.tfci");
    assert.equal((await page.locator("dialog img").boundingBox()).width, 1100);
    const saved = await downloaded(page, () => press("Escape", "Tab", "Enter"));
    assertAlike(await decodeIn(page, "palette"), saved);
    assert.ok(requests.every((request) => request.startsWith("/")), "all requests are GET");
  });

  test("files can be chosen before the script has arrived", async () => {
    const script = held();
    const { page } = await openViewer({ routes: { "/viewer.js": script } });
    await (await chooserOf(page, () => page.getByLabel("Choose files").click())).setFiles(asFiles({ "early.tfci": FILES["/blue.tfci"] }));
    script.release();
    await page.getByText("1 of 1 opened").waitFor();
    assert.deepEqual(await page.locator("article h2").allTextContents(), ["early.tfci"]);
  });

  test("cards keep their places, say in plain words what is wrong, and can be cancelled", async () => {
    const worker = held();
    const { page } = await openViewer({ routes: { [WORKER]: worker } });
    const whole = exactFile(300, 600);
    await choose(page, {
      "tall.tfci": whole,
      "wide.tfci": exactFile(900, 100),
      "cut.tfci": whole.subarray(0, whole.length >> 1),
      "damaged.tfci": whole.map((byte, at) => (at === 199 ? byte ^ 1 : byte)),
      "notes.txt": Buffer.from("text"),
      "other.tfci": readFileSync(join(PINNED, "bls2017/lossy.tfci")),
    });
    const cards = page.locator("article");
    await cards.first().getByText(/^300 × 600 pixels · [\d.]+ (kB|bytes)$/).waitFor();
    const before = await boxes(page);
    await cards.nth(1).getByRole("button", { name: "Cancel" }).click();
    worker.release();
    await settled(page);
    const said = await page.locator(".status").allTextContents();
    [/^$/, /^Cancelled/, /^Only (49|50)% of this file arrived/, /damaged on its way/, /not a .tfci picture/, /sender's own version/].forEach((words, number) => assert.match(said[number], words));
    assert.doesNotMatch(await page.locator("main").innerText(), /checksum|bpp|model/i);
    await cards.nth(1).getByRole("button", { name: "Try again" }).click();
    await page.getByText("3 of 6 opened").waitFor();
    assert.deepEqual(await boxes(page), before);
  });

  test("a download shows its progress, a failed one does not blame the file, and one retry serves all cards", async () => {
    const model = assetPath("compact-v1");
    const { page, routes } = await openViewer({ routes: { [model]: (_, response) => response.writeHead(503).end() } });
    await choose(page, { "a.tfci": pinned("coarse"), "b.tfci": pinned("fine") });
    await page.getByText(/could not download.*Your file is not the cause/).nth(1).waitFor();
    routes[model] = held();
    await page.getByRole("button", { name: "Try again" }).first().click();
    await page.getByText(/happens once: [\d.]+ \w+ of 6.\d MB/).nth(1).waitFor();
    routes[model].release();
    await page.getByText("2 of 2 opened").waitFor();
  });

  test("a dropped folder opens its files, and Save all waits for them and gives one ZIP", async () => {
    const folder = join(scratch(), "Trip");
    mkdirSync(join(folder, "Day 2"), { recursive: true });
    const files = { "10.tfci": GREEN, "9.tfci": RED, "Day 2/é.tfci": BLUE, "._9.tfci": RED, "notes.txt": RED };
    for (const [name, colour] of Object.entries(files)) writeFileSync(join(folder, name), exactFile(20, 10, colour));
    const worker = held();
    const { page } = await openViewer({ routes: { [WORKER]: worker } });
    const session = await page.context().newCDPSession(page);
    for (const type of ["dragEnter", "dragOver", "drop"]) await session.send("Input.dispatchDragEvent", { type, x: 20, y: 400, data: { items: [], files: [folder], dragOperationsMask: 1 } });
    await page.getByText("0 of 3 opened").waitFor();
    assert.deepEqual(await page.locator("article h2").allTextContents(), ["Trip/9.tfci", "Trip/10.tfci", "Trip/Day 2/é.tfci"]);
    for (const colour of [RED, GREEN]) await choose(page, { "same.tfci": exactFile(20, 10, colour) });

    await page.getByRole("button", { name: "Save all" }).click();
    const zip = unzipSync(readFileSync(await downloaded(page, worker.release)));
    const colours = Object.entries(zip).map(([name, png]) => [name, [...decodePng(png).data.subarray(0, 3)]]);
    assert.deepEqual(colours, [["same.png", GREEN], ["same (2).png", RED], ["Trip/9.png", RED], ["Trip/10.png", GREEN], ["Trip/Day 2/é.png", BLUE]]);
  });

  test("zoom opens where it was clicked, pans with a mouse, steps by keys, and Back returns to the same place", async () => {
    const { page } = await openViewer({ viewport: { width: 700, height: 500 } });
    await choose(page, { ...numbered(8, FILES["/blue.tfci"]), "5.tfci": exactFile(1800, 1200) });
    await page.getByText("8 of 8 opened").waitFor();
    const [card, zoomed] = [page.locator("article img").nth(4), page.locator("dialog img")];
    await card.evaluate((image) => image.scrollIntoView({ block: "center" }));
    const [place, small] = [await page.evaluate(() => scrollY), await card.boundingBox()];
    const [x, y] = [Math.round(small.x + 0.7 * small.width), Math.round(small.y + 0.4 * small.height)];
    await page.mouse.click(x, y);
    const large = await zoomed.boundingBox();
    assert.equal(large.width, 1800);
    assert.ok(Math.hypot(large.x + 0.7 * large.width - x, large.y + 0.4 * large.height - y) < 6);

    await page.mouse.down();
    await page.mouse.move(x + 100, y + 60, { steps: 2 });
    await page.mouse.up();
    assert.deepEqual(await zoomed.boundingBox(), { ...large, x: large.x + 100, y: large.y + 60 });
    for (const key of ["ArrowRight", "ArrowRight", "ArrowLeft"]) await page.keyboard.press(key);
    assert.deepEqual(await page.locator("dialog :is(h2, .place)").allTextContents(), ["6.tfci", "6 of 8"]);

    await page.evaluate(() => history.back());
    await page.locator("dialog").waitFor({ state: "hidden" });
    assert.ok(place > 0);
    assert.equal(await page.evaluate(() => scrollY), place);
    // Closing by the button leaves no entry for Back to spend itself on.
    await card.click();
    await page.getByRole("button", { name: "Close" }).click();
    await page.waitForFunction(() => !history.state);
  });

  test("on a phone, zoom never makes a picture smaller, and a swipe pans or goes to the next", async () => {
    const { page } = await openViewer(PHONE);
    await choose(page, numbered(3, exactFile(600, 400)));
    await page.getByText("3 of 3 opened").waitFor();
    const card = page.locator("article img").first();
    const small = await card.boundingBox();
    await card.tap();
    assert.ok((await page.locator("dialog img").boundingBox()).width >= 2 * small.width);
    const session = await page.context().newCDPSession(page);
    async function swipe(from, to) {
      for (const [type, x] of [["touchStart", from], ["touchMove", (from + to) / 2], ["touchMove", to], ["touchEnd"]]) {
        await session.send("Input.dispatchTouchEvent", { type, touchPoints: x ? [{ x, y: 380 }] : [] });
      }
      await page.evaluate(() => new Promise(requestAnimationFrame));
      return page.locator("dialog h2").textContent();
    }
    assert.deepEqual([await swipe(340, 20), await swipe(340, 20), await swipe(300, 100), await swipe(100, 300)], ["1.tfci", "2.tfci", "3.tfci", "2.tfci"]);
    assert.ok((await page.locator("dialog img").boundingBox()).width >= small.width);
  });

  test("a decode shows its progress and its first pixels, and a large picture holds up no small one", SLOW, async () => {
    const worker = held();
    const { page } = await openViewer({ routes: { [WORKER]: worker }, before: () => Object.defineProperty(navigator, "hardwareConcurrency", { value: 1 }) });
    await page.evaluate(() => {
      const seen = (window.seen = new Set());
      const describe = (card) => `${card.querySelector("h2").textContent} ${card.dataset.state} ${card.querySelector(".status").textContent} ${card.querySelectorAll("canvas").length}`;
      new MutationObserver(() => document.querySelectorAll("article").forEach((card) => seen.add(describe(card)))).observe(document.body, { subtree: true, childList: true });
    });
    await choose(page, { "large.tfci": exactFile(2000, 1500), "tiles.tfci": largeFile(), "small.tfci": FILES["/red.tfci"] });
    await page.getByText("40 × 30 pixels").waitFor();
    await page.getByText("Waiting").nth(2).waitFor();
    worker.release();
    await page.getByText("3 of 3 opened").waitFor();
    const seen = await page.evaluate(() => [...window.seen]);
    const at = (words) => seen.findIndex((line) => line.startsWith(words));
    assert.ok(at("small.tfci done") < at("large.tfci done"));
    assert.equal(seen.filter((line) => /^tiles.tfci busy Opening: \d+% 1$/.test(line)).length, 8);
  });
}
