// The JavaScript decoder in Chromium on one thread, beside Python on one core. After `npm run build` in web/:
//
//     node benchmarks/web.mjs PHOTO LARGE_PHOTO
//
// The memory is that of the page's whole process at its peak, which Linux reports.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { host, launch, scratch, tfrdc, WEB } from "../web/test/support.mjs";

const PYTHON = `
import statistics, sys, timeit, tfrdc
data = open(sys.argv[1], "rb").read()
print(statistics.median(timeit.repeat(lambda: tfrdc.decompress(data), number=1, repeat=7)))`;
const [photo, large] = process.argv.slice(2).map((path) => resolve(path));
const [folder, dist] = [scratch(), join(WEB, "dist")];
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

tfrdc(folder, "compress", photo, "photo.tfci");
tfrdc(folder, "compress", photo, "tiny.tfci", "--resize=16x16", "--lmbda=0.001", "--tune=perceptual");
if (large) tfrdc(folder, "compress", large, "large.tfci", "--single_pass");
writeFileSync(join(folder, "index.html"), '<link rel="icon" href="data:,">');
const { url, requests } = await host([folder, dist]);
const browser = await launch();
const page = await browser.newPage();

function seconds(name) {
  return page.evaluate(async (file) => {
    const [{ decode }, bytes] = [await import("/browser.js"), await (await fetch(file)).arrayBuffer()];
    const start = performance.now();
    await decode(bytes);
    return (performance.now() - start) / 1000;
  }, `/${name}.tfci`);
}

await page.goto(url);
await seconds("tiny");
const fetched = [...new Set(requests)].filter((request) => /(js|wasm|model)$/.test(request));
const sizes = fetched.map((request) => readFileSync(join(dist, request.slice(4))));
const megabytes = (files) => (files.reduce((sum, file) => sum + file.length, 0) / 1e6).toFixed(2);
console.log(`First download: ${megabytes(sizes.map((file) => gzipSync(file)))} MB gzipped, ${megabytes(sizes)} MB plain`);

const starts = [];
for (let round = 0; round < 3; round++) {
  await page.reload();
  starts.push(await seconds("tiny"));
}
console.log(`Start, once downloaded, to a first tiny picture: ${median(starts).toFixed(2)} s`);

const times = [];
for (let round = 0; round < 7; round++) times.push(await seconds("photo"));
const python = process.env.PYTHON ?? join(WEB, "../.venv/bin/python");
const own = Number(execFileSync(python, ["-c", PYTHON, "photo.tfci"], { cwd: folder, env: { ...process.env, OMP_NUM_THREADS: "1" } }));
console.log(`The photo: ${times[0].toFixed(2)} s at first, then ${median(times).toFixed(2)} s, ${(median(times) / own).toFixed(2)} times Python's ${own.toFixed(2)} s`);

if (large) {
  const took = await seconds("large");
  const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const peak = ({ id }) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))[1]) * 1.024e-3;
  console.log(`The large photo: ${took.toFixed(1)} s, ${Math.max(...processInfo.filter(({ type }) => type === "renderer").map(peak)).toFixed(0)} MB`);
}
await browser.close();
