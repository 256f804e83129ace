// A script that is a module, or deferred, runs after the page's first images may have failed. This takes back what their
// `onerror` attributes did then, by comparing them with the page's HTML.

import { candidateLists, filesOf } from "./candidates.js";
import { pageImage } from "./page-image.js";
import { fetchedByBrowser } from "./picture-file.js";
import { fileAt } from "./stand-ins.js";

const withHandler = (root: Document) => [...root.querySelectorAll<HTMLImageElement>("img[onerror]")];

/** From the HTTP cache alone, since asking the host for a page again could have effects. */
async function pageAsSent(): Promise<Document | undefined> {
  try {
    const response = await fetch(location.href, { cache: "only-if-cached", mode: "same-origin" });
    return new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    return undefined;
  }
}

export async function undoEarlyErrors(): Promise<void> {
  const images = withHandler(document);
  const failed = performance.getEntriesByType("resource").flatMap(({ name }) => fileAt(name) ?? []);
  if (!images.length || !failed.length) return;
  const sources = images.map(({ src }) => src);
  const page = await pageAsSent();
  const originals = page ? withHandler(page) : [];
  if (originals.length !== images.length) return;

  images.forEach((image, number) => {
    const original = originals[number];
    const handler = original.getAttribute("onerror")!;
    const file = filesOf(candidateLists(original)).find((each) => failed.includes(each));
    if (!file || image.getAttribute("onerror") !== handler || image.src !== sources[number]) return;
    const isReplaced = !pageImage(image);
    if (isReplaced) fetchedByBrowser.add(file);
    // A handler often removes itself, which setting its attribute again undoes.
    const names = ["onerror", ...["style", "class", "hidden"].filter((name) => handler.includes(name)), ...(isReplaced ? ["srcset", "src"] : [])];
    for (const name of names) {
      if (original.hasAttribute(name)) image.setAttribute(name, original.getAttribute(name)!);
      else image.removeAttribute(name);
    }
  });
}
