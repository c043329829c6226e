"""One job over many inputs, on local processes or a Dask cluster. Private."""
