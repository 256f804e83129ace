// Attributes that the script has replaced, and what the page had set them to.
//
// The page's value is also kept in the attribute data-tfci-NAME, so that a clone of the element, or its HTML, has it too.

interface Override {
  ofPage: string | null;
  written: string | null;
}

const overrides = new WeakMap<Element, Map<string, Override>>();
// Those of images are wrapped: see prototypes.ts.
const { getAttribute, setAttribute, removeAttribute } = Element.prototype;

function write(element: Element, name: string, value: string | null): void {
  if (getAttribute.call(element, name) === value) return;
  if (value === null) removeAttribute.call(element, name);
  else setAttribute.call(element, name, value);
}

export function isOverridden(element: Element, name: string): boolean {
  return overrides.get(element)?.has(name) || element.hasAttribute(`data-tfci-${name}`);
}

/** The attribute as the page last set it. */
export function pageValue(element: Element, name: string): string | null {
  const value = getAttribute.call(element, name);
  const known = overrides.get(element)?.get(name);
  if (known) return value === known.written ? known.ofPage : value;
  const copied = getAttribute.call(element, `data-tfci-${name}`);
  return copied === null ? value : copied || null;
}

export function override(element: Element, name: string, written: string | null): void {
  const ofPage = pageValue(element, name);
  overrides.set(element, (overrides.get(element) ?? new Map()).set(name, { ofPage, written }));
  write(element, `data-tfci-${name}`, ofPage ?? "");
  write(element, name, written);
}

export function restore(element: Element, name: string): void {
  if (!isOverridden(element, name)) return;
  write(element, name, pageValue(element, name));
  write(element, `data-tfci-${name}`, null);
  overrides.get(element)?.delete(name);
}
