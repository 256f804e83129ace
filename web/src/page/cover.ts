// Between the browser's own failure to decode a file and the first stand-in, an image is broken for a few frames. It would
// show an icon, and with an `alt` its box would collapse. This keeps it an empty box of the size that the page gave it.

const COVERED = "data-tfci-covered";
let sheet: CSSStyleSheet | undefined;

export function cover(image: HTMLImageElement): void {
  if (!sheet) {
    // A sheet that is made so needs nothing of a Content Security Policy. In a layer, it yields to the page's own rules.
    // Without containment, the box would stand on the baseline of its `alt`.
    sheet = new CSSStyleSheet();
    sheet.replaceSync(`@layer { img[${COVERED}]:not([hidden]) { display: inline-block; contain: layout; filter: opacity(0) } }`);
  }
  const { adoptedStyleSheets } = image.getRootNode() as Partial<DocumentOrShadowRoot>;
  if (adoptedStyleSheets && !adoptedStyleSheets.includes(sheet)) adoptedStyleSheets.unshift(sheet);
  image.setAttribute(COVERED, "");
}

export function uncover(image: HTMLImageElement): void {
  image.removeAttribute(COVERED);
}
