// Where img.js came from. It runs as a classic script or as a module, and `import.meta` is a syntax error in the first.

/** A module has no `currentScript`. Every browser starts a stack trace with the URL of the code that made it. */
const url = (document.currentScript as HTMLScriptElement | null)?.src || /https?:\/\/\S+(?=:\d+:\d+)/.exec(new Error().stack!)?.[0];

export const assetsBase = () => new URL(url ?? document.baseURI);
