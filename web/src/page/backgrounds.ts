// .tfci files in CSS. The browser's own requests say which of them the page needs, and each is then replaced by its PNG.

import { fetchedByBrowser, pictureFile } from "./picture-file.js";
import { fileAt } from "./stand-ins.js";
import { elementsIn } from "./watch.js";

/** Nothing tells when a style is no longer used, so these last as long as the page. */
const pngUrls = new Map<string, string>();

type Declarations = [style: CSSStyleDeclaration, base: string];

function* declarationsOf(rules: CSSRuleList, base: string): Generator<Declarations> {
  for (const rule of rules) {
    if ("style" in rule) yield [rule.style as CSSStyleDeclaration, base];
    if ("cssRules" in rule) yield* declarationsOf(rule.cssRules as CSSRuleList, base);
    if (rule instanceof CSSImportRule && rule.styleSheet) yield* declarationsOfSheet(rule.styleSheet);
  }
}

function* declarationsOfSheet(sheet: CSSStyleSheet): Generator<Declarations> {
  try {
    yield* declarationsOf(sheet.cssRules, sheet.href ?? document.baseURI);
  } catch {
    // A sheet from another origin can be read only if its link has `crossorigin`.
  }
}

function* allDeclarations(): Generator<Declarations> {
  const elements = [...elementsIn(document.documentElement)];
  for (const root of new Set(elements.map((element) => element.getRootNode() as Document | ShadowRoot))) {
    for (const sheet of [...root.styleSheets, ...root.adoptedStyleSheets]) yield* declarationsOfSheet(sheet);
  }
  for (const element of elements) if (element.hasAttribute("style")) yield [(element as HTMLElement).style, document.baseURI];
}

function replaceEverywhere(): void {
  for (const [style, base] of allDeclarations()) {
    if (!/\.tfci/i.test(style.cssText)) continue;
    for (const name of Array.from(style)) {
      const value = style.getPropertyValue(name);
      const replaced = value.replace(/url\(\s*(["']?)(.*?)\1\s*\)/g, (whole, _, url) => {
        const png = pngUrls.get(fileAt(url, base) ?? "");
        return png ? `url("${png}")` : whole;
      });
      if (replaced !== value) style.setProperty(name, replaced, style.getPropertyPriority(name));
    }
  }
}

function show(url: string): void {
  if (pngUrls.has(url)) return replaceEverywhere();
  const file = pictureFile(url);
  const changed = () => {
    if (!file.png) return;
    if (!pngUrls.has(url)) pngUrls.set(url, URL.createObjectURL(file.png));
    replaceEverywhere();
  };
  if (file.png) return changed();
  fetchedByBrowser.add(url);
  // Where it is on the page is not known, so it comes just after the images on the screen. A failure is in the console.
  file.add({ distance: () => 1, changed, failed() {} }, {});
}

export function watchBackgrounds(): void {
  new PerformanceObserver((list) => {
    for (const { name, initiatorType } of list.getEntries() as PerformanceResourceTiming[]) {
      if (initiatorType === "css" && fileAt(name)) show(name);
    }
  }).observe({ type: "resource", buffered: true });
}
