// What the tests and the benchmark share.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, extname, join } from "node:path";
import { decode } from "fast-png";
import { chromium } from "playwright-core";

export const WEB = join(import.meta.dirname, "..");
export const PINNED = join(WEB, "../tests/pinned");
export const NAMES = readdirSync(PINNED).flatMap((name) => (name.endsWith(".tfci") ? [name.slice(0, -5)] : []));
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css" };

export const pinned = (name) => readFileSync(join(PINNED, `${name}.tfci`));

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "tfrdc-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs the Python command. */
export function tfrdc(cwd, ...words) {
  return execFileSync(process.env.TFRDC ?? join(WEB, "../bin/tfrdc"), words, { cwd, stdio: "pipe" });
}

/** As two machines' decodings of one file must be. */
export function assertAlike({ width, height, data }, pngFile) {
  const png = decode(readFileSync(pngFile));
  assert.deepEqual([width, height, data.length], [png.width, png.height, 4 * png.width * png.height]);
  let worst = 0;
  for (let pixel = 0; pixel < width * height; pixel++) {
    const own = png.data.subarray(pixel * png.channels, (pixel + 1) * png.channels);
    const rgba = [...(png.channels < 3 ? [own[0], own[0], own[0]] : own.subarray(0, 3)), png.channels % 2 ? 255 : own.at(-1)];
    worst = Math.max(worst, ...rgba.map((value, channel) => Math.abs(value - data[4 * pixel + channel])));
  }
  assert.ok(worst <= 1, `${pngFile} is off by ${worst}`);
}

/** A plain static host on loopback, for the files of several folders. `requests` gets each request. */
export async function host(folders, headers = {}) {
  const requests = [];
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    requests.push(`${request.method} ${pathname}`);
    const file = folders.map((folder) => join(folder, pathname.replace(/\/$/, "/index.html"))).find(existsSync);
    const type = TYPES[extname(file ?? "")] ?? "application/octet-stream";
    response.writeHead(file ? 200 : 404, { "Content-Type": type, ...headers }).end(file && readFileSync(file));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve).unref());
  return { url: `http://127.0.0.1:${server.address().port}/`, requests };
}

/** The variable CHROMIUM, or else one on the path. */
export const CHROMIUM =
  process.env.CHROMIUM ??
  ["chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);
export const NEEDS_CHROMIUM = { skip: !CHROMIUM && "left out: there is no Chromium on the path, or in CHROMIUM" };

export function launch() {
  return chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
}
