// Wraps the DOM's methods and properties through which a page could tell a .tfci image from any other, or make one unseen.

import { pageValue } from "./overrides.js";
import { awaitsPicture, pageImage } from "./page-image.js";
import { imagesOf, watchShadowRoot } from "./watch.js";

type Native = (...args: unknown[]) => unknown;

/** `wrapper` gets the element, a function that makes the browser's own call, and the arguments. */
function wrap<T extends Element>(prototype: T, name: keyof T & string, part: "value" | "get" | "set", wrapper: (element: T, native: Native, ...args: unknown[]) => unknown): void {
  const own = Object.getOwnPropertyDescriptor(prototype, name);
  // An inherited method is looked up at each call, in case another script wraps that later.
  const nativeOf = (): Native => (own ? own[part] : Object.getPrototypeOf(prototype)[name]);
  Object.defineProperty(prototype, name, {
    ...(own ?? { configurable: true, writable: true }),
    [part](this: T, ...args: unknown[]) {
      return wrapper(this, () => nativeOf().apply(this, args), ...args);
    },
  });
}

function assign(element: Element, native: Native): void {
  native();
  for (const image of imagesOf(element)) pageImage(image)?.assigned();
}

export function wrapPrototypes(): void {
  const image = HTMLImageElement.prototype;
  for (const prototype of [image, HTMLSourceElement.prototype]) {
    const isUrls = (name: unknown) => /^src(set)?$/i.test(String(name));
    wrap(prototype, "srcset", "set", assign);
    wrap(prototype, "srcset", "get", (element) => pageValue(element, "srcset") ?? "");
    wrap(prototype, "getAttribute", "value", (element, native, name) => (name === "srcset" || name === "type" ? pageValue(element, name) : native()));
    for (const method of ["setAttribute", "removeAttribute"] as const) {
      wrap(prototype, method, "value", (element, native, name) => (isUrls(name) ? assign(element, native) : native()));
    }
  }
  wrap(image, "src", "set", assign);
  wrap(image, "complete", "get", (element, native) => native() && !awaitsPicture(element));
  for (const side of ["naturalWidth", "naturalHeight"] as const) wrap(image, side, "get", (element, native) => (awaitsPicture(element) ? 0 : native()));
  wrap(image, "decode", "value", (element, native) => pageImage(element)?.settled().then(native) ?? native());

  wrap(Element.prototype, "attachShadow", "value", (_, native) => watchShadowRoot(native() as ShadowRoot));
  // Images that are made from HTML begin to load at once, even outside the page, where no observer sees them. They get their
  // stand-ins before the browser asks for the file, since it may drop what it fetched, and the file would be sent twice.
  wrap(Element.prototype, "innerHTML", "set", (element, native) => {
    native();
    if (element.isConnected || element.ownerDocument !== document) return;
    for (const each of element.querySelectorAll("img")) pageImage(each)?.assigned();
  });
}
