// The decoder in a browser, on Web Workers.

import { assets } from "tfrdc:assets";
import { Decoder } from "../decoder/decoder.js";
import type { Platform } from "../decoder/platform.js";
import { DecodeError } from "../format/errors.js";
import { download } from "./download.js";

let loader: string | undefined;

/** A worker's script must be of the page's origin. A blob is, and may import one from anywhere. */
function workerUrl(): string {
  const { worker } = assets();
  if (new URL(worker).origin === location.origin) return worker;
  return (loader ??= URL.createObjectURL(new Blob([`importScripts(${JSON.stringify(worker)})`], { type: "text/javascript" })));
}

const startThread: Platform["startThread"] = (onAnswer, onFailure) => {
  const worker = new Worker(workerUrl());
  worker.addEventListener("message", ({ data }) => onAnswer(data));
  worker.addEventListener("error", (event) => {
    event.preventDefault();
    const policy = `worker-src ${loader ? "blob:, and its host in script-src" : "'self'"}`;
    onFailure(new DecodeError("download", `${assets().worker} cannot be loaded as a worker; a Content Security Policy needs ${policy}`));
  });
  return { post: (request, transfer) => worker.postMessage(request, transfer), stop: () => worker.terminate() };
};

/** Only Chromium tells. Elsewhere, a touch screen is taken for a phone. */
function memory(): number {
  return (navigator as { deviceMemory?: number }).deviceMemory ?? (navigator.maxTouchPoints ? 4 : 8);
}

let shared: Decoder | undefined;

/** It is made on first use, so that a server can import a page's code. */
export function decoder(): Decoder {
  return (shared ??= new Decoder({
    cores: navigator.hardwareConcurrency || 1,
    memory: memory(),
    folderUrl: (folder) => new URL(folder, globalThis.document?.baseURI ?? location.href),
    read: download,
    startThread,
  }));
}
