// The files of a drop, with those inside its folders.

export interface Given {
  /** The file's name, after its folders. */
  path: string;
  getFile(): Promise<Blob>;
}

export const given = (file: File): Given => ({ path: file.name, getFile: async () => file });

/** Of a folder, only the .tfci files count, and not the hidden ones that macOS puts beside them. */
async function filesIn(folder: FileSystemDirectoryEntry): Promise<Given[]> {
  const reader = folder.createReader();
  const entries: FileSystemEntry[] = [];
  // A reader gives a hundred entries at a time, and then none.
  for (let more; (more = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject))).length; ) entries.push(...more);
  const wanted = entries.filter(({ name, isDirectory }) => !name.startsWith(".") && (isDirectory || /\.tfci$/i.test(name)));
  wanted.sort((one, other) => one.name.localeCompare(other.name, undefined, { numeric: true }));
  return (await Promise.all(wanted.map(filesOf))).flat();
}

async function filesOf(entry: FileSystemEntry): Promise<Given[]> {
  const path = entry.fullPath.slice(1);
  // A folder that cannot be read gets a card that says so.
  if (entry.isDirectory) return filesIn(entry as FileSystemDirectoryEntry).catch((error) => [{ path, getFile: () => Promise.reject(error) }]);
  return [{ path, getFile: () => new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)) }];
}

/** It must be called during the event, after which the browser empties the list. */
export async function droppedFiles({ items }: DataTransfer): Promise<Given[]> {
  const found = [...items].map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesOf(entry) : file ? [given(file)] : [];
  });
  return (await Promise.all(found)).flat();
}
