// Many PNG files as one ZIP.

import { Zip, ZipPassThrough } from "fflate";

/** The library writes no ZIP64. This leaves room for the headers. */
export const MOST_ZIP_BYTES = 4.2e9;

/** A path that no earlier file has, even where case is ignored. */
function unusedPath(path: string, used: Set<string>): string {
  let unused = path;
  for (let number = 2; used.has(unused.toLowerCase()); number++) unused = path.replace(/\.png$/, ` (${number}).png`);
  used.add(unused.toLowerCase());
  return unused;
}

export async function zipped(files: { path: string; png: Blob }[]): Promise<Blob> {
  // As blobs, which a browser can keep on disk.
  const parts: Blob[] = [];
  const zip = new Zip((error, part) => {
    if (error) throw error;
    parts.push(new Blob([part as Uint8Array<ArrayBuffer>]));
  });
  const used = new Set<string>();
  for (const { path, png } of files) {
    // Windows would take a backslash in a file's name for a folder, and refuses the others.
    const entry = new ZipPassThrough(unusedPath(path.replace(/[\\:*?"<>|]/g, "_"), used));
    zip.add(entry);
    entry.push(new Uint8Array(await png.arrayBuffer()), true);
  }
  zip.end();
  return new Blob(parts, { type: "application/zip" });
}
