// What the tests and the benchmark share.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, extname, join } from "node:path";
import { createInterface } from "node:readline";
import { deflateSync } from "node:zlib";
import { decode, encode } from "fast-png";
import { chromium } from "playwright-core";

export const WEB = join(import.meta.dirname, "..");
export const DIST = join(WEB, "dist");
export const PINNED = join(WEB, "../tests/pinned");
export const NAMES = readdirSync(PINNED).flatMap((name) => (name.endsWith(".tfci") ? [name.slice(0, -5)] : []));
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".png": "image/png" };

export const pinned = (name) => readFileSync(join(PINNED, `${name}.tfci`));

/** The name, in the package's tfrdc-assets, that starts so. */
export const assetPath = (start) => `/tfrdc-assets/${readdirSync(join(DIST, "tfrdc-assets")).find((name) => new RegExp(`^${start}-[\\da-f]{8}\\.`).test(name))}`;

/** An exact file, which needs no model. Its left half has the colour, and its right half is black. */
export function exactFile(width, height, colour = [200, 30, 30]) {
  const varint = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...varint(value >> 7)]);
  const field = (number, content) => Buffer.concat([Buffer.from([number * 8 + 2, ...varint(content.length)]), content]);
  const feature = (key, value) => field(1, Buffer.concat([field(1, Buffer.from(key)), field(2, field(1, field(1, value)))]));
  const data = Buffer.alloc(3 * width * height);
  for (let y = 0; y < height; y++) data.fill(Buffer.from(colour), 3 * y * width, 3 * (y * width + (width >> 1)));
  const name = Buffer.from("compact-v2");
  const png = encode({ width, height, data, channels: 3 }, { zlib: { level: 1 } });
  const content = Buffer.concat([Buffer.from([1, 7 << 4, width, height, 0].flatMap(varint)), png.subarray(29, -12)]);
  const checksum = deflateSync(Buffer.concat([name, content])).subarray(-4);
  return field(1, Buffer.concat([feature("MD", name), feature("\x01", Buffer.concat([content, checksum]))]));
}

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "tfrdc-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs the Python command. */
export function tfrdc(cwd, ...words) {
  return execFileSync(process.env.TFRDC ?? join(WEB, "../bin/tfrdc"), words, { cwd, stdio: "pipe" });
}

let large;

/** A lossy file of eight tiles in a column, and so of eight parts. It is narrow, to be quick. */
export function largeFile() {
  if (large) return large;
  const folder = scratch();
  const rows = Buffer.from(Array.from({ length: 8000 * 48 * 3 }, (_, at) => 128 + 100 * Math.sin(at / 977) * Math.cos(at % 144)));
  writeFileSync(join(folder, "large.ppm"), Buffer.concat([Buffer.from("P6 48 8000 255\n"), rows]));
  tfrdc(folder, "compress", "large.ppm", "large.tfci", "--lmbda=0.003");
  return (large = readFileSync(join(folder, "large.tfci")));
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

/**
 * A plain static host on loopback, for the files of several folders. `requests` gets each request's path and query.
 * `routes` has other paths' contents, or functions that answer for them: `send()` gives the usual answer, or another content.
 */
export async function host(folders, { headers = {}, routes = {} } = {}) {
  const requests = [];
  const server = createServer((request, response) => {
    const path = new URL(request.url, "http://localhost").pathname.replace(/\/$/, "/index.html");
    requests.push(request.method === "GET" ? request.url : `${request.method} ${request.url}`);
    const file = folders.map((folder) => join(folder, path)).find(existsSync);
    const send = (content = file && readFileSync(file)) =>
      response.writeHead(content ? 200 : 404, { "Content-Type": TYPES[extname(path)] ?? "application/octet-stream", ...headers }).end(content);
    if (typeof routes[path] === "function") routes[path](send, response);
    else send(routes[path]);
  });
  server.on("connection", (socket) => socket.unref());
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve).unref());
  return { url: `http://127.0.0.1:${server.address().port}/`, requests, routes };
}

/** A route that answers only after `release()`. `asked` and `closed` resolve when a request for it comes, and ends. */
export function held(content) {
  const gates = {};
  const [asked, released, closed] = ["ask", "release", "close"].map((name) => new Promise((resolve) => (gates[name] = resolve)));
  const route = async (send, response) => {
    response.on("close", gates.close);
    gates.ask();
    await released;
    send(content);
  };
  return Object.assign(route, { asked, closed, release: gates.release });
}

export function onPath(...names) {
  return names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name))).find(existsSync);
}

/** The variable CHROMIUM, or else one on the path. */
export const CHROMIUM = process.env.CHROMIUM ?? onPath("chromium", "chromium-browser", "google-chrome");
export const NEEDS_CHROMIUM = { skip: !CHROMIUM && "left out: there is no Chromium on the path, or in CHROMIUM" };
export const SLOW = { skip: !process.env.TFRDC_TEST_ALL && "left out: it is slow, and TFRDC_TEST_ALL is not set" };

export function launch() {
  return chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
}

/** On Linux. Unlike Playwright's own launch, it stays in this process's session, and so is scheduled as this process is. */
export async function launchOnCores(cores) {
  const flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"];
  if (process.getuid() === 0) flags.push("--no-sandbox");
  const { stderr } = spawn("taskset", ["--cpu-list", cores, CHROMIUM, ...flags, "--remote-debugging-port=0", `--user-data-dir=${scratch()}`, "about:blank"]);
  for await (const line of createInterface(stderr)) {
    const address = /ws:\/\/\S+/.exec(line);
    if (address) return chromium.connectOverCDP(address[0]).finally(() => stderr.resume());
  }
  throw new Error("Chromium did not start");
}
