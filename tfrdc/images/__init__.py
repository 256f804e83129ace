"""Reading and writing image files, with their colour profiles and EXIF data."""
