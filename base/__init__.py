"""What every layer uses, and no physics: errors, plug-ins, settings, arrays and Numba's kernels."""
