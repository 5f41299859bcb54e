"""Compiled loops. Other layers use the handles below, `shapes` and `panels`, none of which imports numba."""

from crs_tools.kernels.native import Kernel

resample = Kernel("resampling", "resample")
scan_velocities = Kernel("cmp_scan", "scan_velocities")
velocity_stacks = Kernel("cmp_scan", "velocity_stacks")
diffraction_spectrum = Kernel("diffraction_scan", "diffraction_spectrum")
scan = Kernel("grid_scan", "scan")
anneal = Kernel("annealing", "anneal")
gauss_newton = Kernel("newton", "gauss_newton")
quasi_newton = Kernel("newton", "quasi_newton")
nelder_mead = Kernel("simplex", "nelder_mead")
blend = Kernel("blending", "blend")
stack = Kernel("stacking", "stack")
correlate = Kernel("correlation", "correlate")
partial_operators = Kernel("partial", "partial_operators")
map_to_apexes = Kernel("migration", "map_to_apexes")
kirchhoff = Kernel("migration", "kirchhoff")
rebuild = Kernel("rebuilding", "rebuild")
