// Makes <img src="photo.tfci"> work. Each such image's `src` becomes a PNG, and `data-tfci` keeps the file's URL.

import { decodeInWorker } from "./client.js";

const models = document.querySelector<HTMLScriptElement>("script[data-tfci-models]")?.dataset.tfciModels;
/** The images that await their turn, each with the URL that it had. */
const queue = new Map<HTMLImageElement, string>();
const objectUrls = new WeakMap<HTMLImageElement, string>();
const collected = new FinalizationRegistry(URL.revokeObjectURL);
let isBusy = false;

/** How far an image is from the screen, in pixels. One that is not displayed is furthest. */
function distance(image: HTMLImageElement): number {
  if (!image.getClientRects().length) return Number.MAX_VALUE;
  const { top, bottom, left, right } = image.getBoundingClientRect();
  return Math.max(top - innerHeight, -bottom, left - innerWidth, -right, 0);
}

async function show(image: HTMLImageElement, url: string): Promise<void> {
  const credentials = image.crossOrigin === "use-credentials" ? "include" : "same-origin";
  const response = await fetch(url, { credentials });
  if (!response.ok) throw new Error(`it cannot be fetched (${response.status})`);
  // As with any other format, a file that is cut short shows what it has.
  const { png } = await decodeInWorker(await response.arrayBuffer(), { partial: true, models }, true);
  if (image.src !== url) return;
  const objectUrl = URL.createObjectURL(png!);
  objectUrls.set(image, objectUrl);
  collected.register(image, objectUrl);
  image.dataset.tfci = url;
  image.src = objectUrl;
}

/** Chooses anew after each image, since the reader may have scrolled. */
async function work(): Promise<void> {
  if (isBusy) return;
  isBusy = true;
  await Promise.resolve(); // So that all the images of one change are in the queue.
  while (queue.size) {
    const [image, url] = [...queue].reduce((nearest, each) => (distance(each[0]) < distance(nearest[0]) ? each : nearest));
    queue.delete(image);
    if (!image.isConnected || image.src !== url) continue;
    await show(image, url).catch((error: Error) => {
      image.dataset.tfciError = error.message;
      console.error(`tfrdc: ${url}: ${error.message}`);
    });
  }
  isBusy = false;
}

function enqueue(image: HTMLImageElement): void {
  queue.set(image, image.src);
  void work();
}

const lazy = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      lazy.unobserve(target);
      enqueue(target as HTMLImageElement);
    }
  },
  { rootMargin: "100%" },
);

function consider(image: HTMLImageElement): void {
  const earlier = objectUrls.get(image);
  if (earlier === image.src) return;
  if (earlier) URL.revokeObjectURL(earlier);
  delete image.dataset.tfci;
  delete image.dataset.tfciError;
  lazy.unobserve(image);
  if (!/^[^?#]*\.tfci($|[?#])/i.test(image.src)) return;
  if (image.loading === "lazy") lazy.observe(image);
  else enqueue(image);
}

function considerAll(root: Node): void {
  if (root instanceof HTMLImageElement) consider(root);
  else if (root instanceof Element) root.querySelectorAll("img").forEach(consider);
}

new MutationObserver((changes) => {
  for (const { type, target, addedNodes } of changes) (type === "attributes" ? [target] : addedNodes).forEach(considerAll);
}).observe(document, { subtree: true, childList: true, attributeFilter: ["src"] });
considerAll(document.documentElement);
