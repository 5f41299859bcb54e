"""The conditioning steps. All but sort and nmostack stream."""
