"""Methods that write prestack traces: statics, enhancement, inverse CRS and conditioning."""
