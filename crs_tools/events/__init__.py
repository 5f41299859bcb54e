"""What all methods share: searching, smoothing and stacking a field of operators."""
