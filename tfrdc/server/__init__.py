"""`tfrdc serve`: the codec behind FastAPI and uvicorn. It needs the extra `tfrdc[serve]`."""
