// The JavaScript decoder in Chromium, on one core and on two, on Linux. After `npm run build` in web/:
//
//     node benchmarks/web.mjs PHOTO LARGE_PHOTO [--only=start,large,gallery,workers]
//
// `taskset` holds the whole browser to its cores. The large photo and the gallery are each timed on a new page with the
// script tag, once the decoder is downloaded: from the images' `src` to the last `load`, the decoder's start included.
// A photo that is a .tfci file already is used as it is. The memory is that of the page's whole process at its peak.

import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { DIST, host, launchOnCores, scratch, tfrdc, WEB } from "../web/test/support.mjs";

const PYTHON = `
import statistics, sys, timeit, tfrdc
data = open(sys.argv[1], "rb").read()
print(statistics.median(timeit.repeat(lambda: tfrdc.decompress(data), number=1, repeat=5)))`;
const GALLERY = Array.from({ length: 30 }, (_, number) => `photo.tfci?${number}`);
const { values, positionals } = parseArgs({ allowPositionals: true, options: { only: { type: "string", default: "start,large,gallery,workers" } } });
const isWanted = (name) => values.only.split(",").includes(name);
const [photo, large] = positionals.map((path) => resolve(path));
const folder = scratch();
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

for (const [source, name, ...flags] of [[photo, "photo.tfci"], [large, "large.tfci", "--single_pass"]]) {
  if (source.endsWith(".tfci")) cpSync(source, join(folder, name));
  else tfrdc(folder, "compress", source, name, ...flags);
}
tfrdc(folder, "compress", join(WEB, "../data/samples/coffee.png"), "tiny.tfci", "--resize=16x16", "--lmbda=0.001", "--tune=perceptual");
writeFileSync(join(folder, "index.html"), '<!doctype html><link rel="icon" href="data:,"><script src="img.js"></script><body>');
const { url, requests } = await host([folder, DIST]);

/** It runs in the page. The first pixels are there when the first image has an opaque one. */
async function show(sources) {
  const start = performance.now();
  const seconds = () => (performance.now() - start) / 1000;
  const images = sources.map((src) => document.body.appendChild(Object.assign(new Image(600), { src })));
  const done = Promise.all(images.map((image) => image.decode())).then(seconds);
  const context = new OffscreenCanvas(16, 16).getContext("2d", { willReadFrequently: true });
  const hasPixels = () => {
    context.reset();
    context.drawImage(images[0], 0, 0, 16, 16);
    return context.getImageData(0, 0, 16, 16).data.some((value, at) => at % 4 === 3 && value === 255);
  };
  while (!hasPixels()) await new Promise((later) => setTimeout(later, 50));
  return { first: seconds(), all: await done };
}

async function peakMegabytes(browser) {
  const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const peak = ({ id }) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))[1]) * 1.024e-3;
  return Math.max(...processInfo.filter(({ type }) => type === "renderer").map(peak));
}

/** `use` gets a function that shows images on a new page. */
async function onCores(cores, use) {
  const browser = await launchOnCores(cores);
  const [context] = browser.contexts();
  async function onNewPage(rounds, before = "") {
    const page = await context.newPage();
    await page.addInitScript(before);
    await page.goto(url);
    const times = [];
    for (const sources of rounds) times.push(await page.evaluate(show, sources));
    const megabytes = await peakMegabytes(browser);
    await page.close();
    return times.map((time) => ({ ...time, megabytes }));
  }
  await onNewPage([["tiny.tfci"]]);
  const result = await use(onNewPage);
  await (await browser.newBrowserCDPSession()).send("Browser.close").catch(() => {}); // It may end before it answers.
  return result;
}

function report(name, { first, all, megabytes }) {
  console.log(`${name}: ${all.toFixed(1)} s, the first pixels after ${first.toFixed(1)} s (${Math.round((100 * first) / all)}%), ${megabytes.toFixed(0)} MB`);
  return all;
}

async function reportStart(onNewPage) {
  const fetched = [...new Set(requests)].filter((request) => /(js|bin|model)$/.test(request));
  console.log(`First download: ${(fetched.reduce((sum, path) => sum + statSync(join(DIST, path)).size, 0) / 1e6).toFixed(2)} MB`);
  const [start, ...times] = (await onNewPage([["tiny.tfci"], ...GALLERY.slice(0, 5).map((source) => [source])])).map(({ all }) => all);
  const python = process.env.PYTHON ?? join(WEB, "../.venv/bin/python");
  const own = Number(execFileSync(python, ["-c", PYTHON, "photo.tfci"], { cwd: folder, env: { ...process.env, OMP_NUM_THREADS: "1" } }));
  console.log(`Start, once downloaded, to a first tiny picture, on one core: ${start.toFixed(2)} s`);
  console.log(`The photo, on one core: ${times[0].toFixed(2)} s at first, then ${median(times).toFixed(2)} s, ${(median(times) / own).toFixed(2)} times Python's ${own.toFixed(2)} s`);
}

const cases = Object.entries({ large: ["large.tfci"], gallery: GALLERY }).filter(([name]) => isWanted(name));
async function timesOf(onNewPage, cores) {
  const times = [];
  for (const [name, sources] of cases) times.push(report(`${name}, ${cores}`, (await onNewPage([sources]))[0]));
  return times;
}

const one = await onCores("0", async (onNewPage) => {
  if (isWanted("start")) await reportStart(onNewPage);
  return timesOf(onNewPage, "one core");
});
const two = await onCores("0,1", async (onNewPage) => {
  const times = await timesOf(onNewPage, "two cores");
  const asOnEightCores = "Object.defineProperties(navigator, { hardwareConcurrency: { value: 8 }, deviceMemory: { value: 8 } })";
  if (isWanted("workers")) report("large, with the most workers, on two cores", (await onNewPage([["large.tfci"]], asOnEightCores))[0]);
  return times;
});
cases.forEach(([name], number) => console.log(`${name}: ${(one[number] / two[number]).toFixed(2)} times as fast on two cores as on one`));
