"""One module for each paper: its model, presets, theorems, Lyapunov functions and printed values."""
