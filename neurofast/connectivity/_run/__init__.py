"""Where blocks of units are worked on: threads, or a Dask cluster."""
