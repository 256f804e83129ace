// Finds the images of a page and of its shadow roots, now and as it changes.

import { dropRemovedImages, onImageEvent, pageImage } from "./page-image.js";

/** By their hosts, which do not give away closed ones. */
const shadowRoots = new WeakMap<Element, ShadowRoot>();

/** The images that an <img> or a <source> has candidates for. */
export function imagesOf(element: Element): HTMLImageElement[] {
  const elements = element.localName === "source" ? [...(element.parentElement?.children ?? [])] : [element];
  return elements.filter((each) => each instanceof HTMLImageElement);
}

/** An element and all below it, through shadow roots. It starts to watch those that were made without `attachShadow`. */
export function* elementsIn(root: Element | ShadowRoot): Generator<Element> {
  for (const element of [...(root instanceof Element ? [root] : []), ...root.querySelectorAll("*")]) {
    yield element;
    const shadowRoot = shadowRoots.get(element) ?? (element.shadowRoot && watchShadowRoot(element.shadowRoot));
    if (shadowRoot) yield* elementsIn(shadowRoot);
  }
}

function findImages(root: Element): void {
  for (const element of elementsIn(root)) if (element instanceof HTMLImageElement) pageImage(element)?.found();
}

const observer = new MutationObserver((changes) => {
  // While the page is parsed, each element is reported by itself and again within each of its new ancestors.
  const added = new Set(changes.flatMap(({ addedNodes }) => [...addedNodes]));
  for (const node of added) if (node instanceof Element && !added.has(node.parentNode!)) findImages(node);
  for (const { type, target } of changes) {
    if (type === "attributes") for (const image of imagesOf(target as Element)) pageImage(image)?.update();
    else if ((target as Element).localName === "picture") findImages(target as Element);
  }
  dropRemovedImages();
});

function watch(root: Document | ShadowRoot): void {
  observer.observe(root, { subtree: true, childList: true, attributeFilter: ["src", "srcset"] });
  for (const type of ["load", "error"]) root.addEventListener(type, onImageEvent, true);
}

export function watchShadowRoot(root: ShadowRoot): ShadowRoot {
  shadowRoots.set(root.host, root);
  watch(root);
  return root;
}

export function watchPage(): void {
  watch(document);
  // An `error` passes the window first, where a page may listen for those of all its images.
  addEventListener("error", onImageEvent, true);
  findImages(document.documentElement);
  // The parser may give an element its shadow root after the element was reported.
  document.addEventListener("DOMContentLoaded", () => findImages(document.documentElement));
}
