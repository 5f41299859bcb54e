"""SU and SEG-Y streams, line geometry and the attribute file. Nothing here imports numba or scipy."""
