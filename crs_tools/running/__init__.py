"""CMP blocks with their halo, on threads or Dask, with progress and checkpoints. No geophysics."""
