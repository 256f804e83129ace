// The shared browser, and the pages that tests open in it.

import assert from "node:assert/strict";
import { decode } from "fast-png";
import { DIST, exactFile, host, launch, PINNED } from "../support.mjs";

export const TAG = '<script src="/img.js"></script>';
export const [RED, GREEN, BLUE] = [[200, 30, 30], [30, 200, 30], [30, 30, 200]];
export const FILES = { "/red.tfci": exactFile(40, 30, RED), "/green.tfci": exactFile(80, 60, GREEN), "/blue.tfci": exactFile(120, 90, BLUE) };
/** Notes the events that a page sees of its images, in `seen`. */
export const RECORDER = `<script>
  seen = [];
  for (const type of ["load", "error"]) document.addEventListener(type, ({ target }) => target.localName === "img" && seen.push(type + " " + target.id), true);
</script>`;

const PATIENCE_MS = 120_000;
let browser;
const thrown = [];

export async function start() {
  browser = await launch();
}

export const stop = () => browser.close();

/** No page may have thrown, or asked another host for anything. */
export async function closePages() {
  for (const context of browser.contexts()) await context.close();
  assert.deepEqual(thrown.splice(0), []);
}

export async function newPage(options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  page.on("request", (request) => /^(blob:)?http:\/\/127.0.0.1|^data:/.test(request.url()) || thrown.push(request.url()));
  page.on("pageerror", (error) => thrown.push(error.message));
  return page;
}

/** Opens some HTML, or without any the viewer, on a new host of the package, the pinned files and FILES. */
export async function visit(html, { headers, routes, folders = [], before, ...options } = {}) {
  const own = html === undefined ? {} : { "/index.html": `<!doctype html><link rel="icon" href="data:,">${html}` };
  const site = await host([...folders, DIST, PINNED], { headers, routes: { ...FILES, ...own, ...routes } });
  const page = await newPage(options);
  if (before) await page.addInitScript(before);
  await page.goto(site.url, { waitUntil: "commit" });
  await page.waitForFunction(() => document.readyState !== "loading");
  return { page, ...site };
}

export async function events(page, count) {
  await page.waitForFunction((least) => seen.length >= least, count);
  return page.evaluate(() => seen);
}

/** What the screen shows at a place in an element, given as shares of its width and height. */
export async function colourOf(locator, across = 0.25, down = 0.5) {
  const { data, width, height, channels } = decode(await locator.screenshot());
  const at = channels * (Math.floor(down * height) * width + Math.floor(across * width));
  return [...data.subarray(at, at + 3)];
}

/** Waits until a condition holds that only the test's side can see. */
export async function until(condition) {
  for (const end = Date.now() + PATIENCE_MS; !(await condition()); await new Promise((resolve) => setTimeout(resolve, 50))) {
    assert.ok(Date.now() < end, `it never came true: ${condition}`);
  }
}

export const shows = (locator, colour) => until(async () => String(await colourOf(locator)) === String(colour));

/** For `before`: notes each task that goes to a worker in `tasks`, and the workers in `workers`. */
export function spyOnWorkers() {
  const [tasks, workers] = [(window.tasks = []), (window.workers = new Set())];
  const { postMessage } = Worker.prototype;
  Worker.prototype.postMessage = function (request, transfer) {
    tasks.push(request.name);
    workers.add(this);
    postMessage.call(this, request, transfer);
  };
}
