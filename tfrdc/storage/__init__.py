"""Files on disk: model folders, the archives in them, and atomic writes."""
