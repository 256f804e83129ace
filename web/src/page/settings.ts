// What the script's tag says.

import type { Options } from "../decoder/options.js";

export function settings(): Options {
  const setting = (name: string) => document.querySelector(`script[${name}]`)?.getAttribute(name) ?? undefined;
  const maxPixels = setting("data-tfci-max-pixels");
  return { models: setting("data-tfci-models"), maxPixels: maxPixels === undefined ? undefined : Number(maxPixels) };
}
