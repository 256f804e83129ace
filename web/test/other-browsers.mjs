// One page of checks, and the viewer, in Firefox and in WebKitGTK, which is the nearest to Safari: `npm run test:browsers`.
// It needs firefox-esr or firefox, and for WebKit Debian's webkit2gtk-driver and xvfb. The page posts what it saw.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { FILES } from "./browser/visit.mjs";
import { assertAlike, DIST, host, NAMES, onPath, PINNED, scratch } from "./support.mjs";

/** It runs in the page. */
async function checks(names) {
  const until = async (condition) => {
    for (let round = 0; round < 2400 && !condition(); round++) await new Promise((resolve) => setTimeout(resolve, 100));
    return Boolean(condition());
  };
  const pixels = (image) => {
    const context = Object.assign(document.createElement("canvas"), { width: image.naturalWidth, height: image.naturalHeight }).getContext("2d");
    context.drawImage(image, 0, 0);
    return context.getImageData(0, 0, image.naturalWidth, image.naturalHeight).data;
  };
  const loaded = async (src) => {
    const image = Object.assign(new Image(), { src });
    await image.decode();
    return image;
  };
  const found = {};
  await until(() => seen.length >= 6);
  found.events = seen.toSorted();
  found.widths = [plain, lazy, dense, art, host.shadowRoot.firstChild].map((image) => image.naturalWidth);
  found.colour = [...pixels(await loaded("blue.tfci?made")).subarray(0, 3)];
  found.hover = [];
  for (const src of ["green.tfci", "red.tfci"]) found.hover.push(await new Promise((resolve) => Object.assign(plain, { onload: () => resolve(plain.naturalWidth), src })));
  found.background = await until(() => getComputedStyle(ruled).backgroundImage.includes("blob:"));
  found.farIsWaiting = !far.naturalWidth && far.offsetHeight === 300;

  const { decode } = await import("/browser.js");
  found.pictures = {};
  for (const name of names) {
    const { width, height, data } = await decode(await (await fetch(`${name}.tfci`)).arrayBuffer());
    found.pictures[name] = { width, height, data: [...data] };
  }

  const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: "/index.html", width: 800, height: 700 }));
  const inViewer = (selector) => frame.contentDocument?.querySelector(selector);
  await until(() => inViewer('[data-state]:not([data-state="busy"])'));
  const chosen = new frame.contentWindow.DataTransfer();
  for (const name of ["red.tfci", "v2_fine.tfci"]) chosen.items.add(new File([await (await fetch(name)).blob()], name));
  Object.assign(inViewer("#picker"), { files: chosen.files }).dispatchEvent(new Event("change"));
  await until(() => !inViewer('[data-state="busy"]'));
  for (const selector of [".enlarge", ".next"]) inViewer(selector).click();
  found.viewer = [inViewer("#count").textContent, inViewer("dialog[open] h2").textContent];
  frame.contentWindow.history.back();
  found.backCloses = await until(() => !inViewer("dialog[open]"));
  return found;
}

const PAGE = `<!doctype html><script src="/img.js"></script><style>#ruled { height: 20px; background-image: url(blue.tfci?css) }</style>
  <script>seen = []; note = (event) => seen.push(event.type + " " + event.target.id)</script>
  <img id="plain" src="red.tfci" EVENTS> <img id="lazy" src="green.tfci?lazy" loading="lazy" width="80" height="60" EVENTS>
  <img id="dense" srcset="blue.tfci 1x, red.tfci?2 3x" EVENTS> <img id="bad" src="absent.tfci" EVENTS>
  <picture><source media="(min-width: 1px)" srcset="green.tfci?art"><img id="art" src="red.tfci?art" EVENTS></picture>
  <p id="ruled"></p> <div id="host"></div> <script>host.attachShadow({ mode: "open" }).innerHTML = '<img id="shadowed" src="red.tfci?shadow" EVENTS>'</script>
  <img id="far" src="red.tfci?far" alt="Far" loading="lazy" width="400" height="300" style="position: absolute; top: 30000px">
  <script type="module">
    const found = await (${checks})(${JSON.stringify(NAMES)}).catch((error) => ({ error: String(error) }));
    fetch("/found", { method: "POST", body: JSON.stringify({ browser: navigator.userAgent, ...found }) });
  </script>`.replaceAll("EVENTS", 'onload="note(event)" onerror="note(event)"');

const FIREFOX = onPath("firefox-esr", "firefox");
const WEBKIT = readdirSync("/usr/lib")
  .flatMap((name) => ["4.1", "4.0"].map((version) => join("/usr/lib", name, `webkit2gtk-${version}/MiniBrowser`)))
  .find(existsSync);

for (const [name, program, command] of [
  ["Firefox", FIREFOX, [FIREFOX, "--headless", "--no-remote", "--profile", scratch()]],
  ["WebKitGTK", WEBKIT, ["xvfb-run", "--auto-servernum", WEBKIT]],
]) {
  test(`the script tag, every pinned file and the viewer work in ${name}`, { skip: !program && "left out: it is not installed", timeout: 600_000 }, async (context) => {
    const { url, routes, requests } = await host([DIST, PINNED], { routes: { ...FILES, "/checks.html": PAGE } });
    const posted = new Promise((resolve) => (routes["/found"] = (_, response) => resolve(json(response.req))));
    const browser = spawn(command[0], [...command.slice(1), `${url}checks.html`], { detached: true, stdio: "ignore", env: { ...process.env, HOME: scratch() } });
    const ended = once(browser, "exit");
    context.after(() => browser.exitCode === null && process.kill(-browser.pid) && ended);
    const { browser: version, pictures, ...found } = await Promise.race([posted, ended.then(() => assert.fail(`${name} has ended`))]);
    context.diagnostic(version);
    assert.deepEqual(found, {
      events: ["error bad", "load art", "load dense", "load lazy", "load plain", "load shadowed"],
      widths: [40, 80, 120, 80, 40],
      colour: [30, 30, 200],
      hover: [80, 40],
      background: true,
      farIsWaiting: true,
      viewer: ["2 of 2 opened", "v2_fine.tfci"],
      backCloses: true,
    });
    for (const each of NAMES) assertAlike(pictures[each], join(PINNED, `${each}.png`));
    assert.ok(!requests.includes("/red.tfci?far"));
  });
}
