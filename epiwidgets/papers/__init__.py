"""One package for each paper: its models, theorems, Lyapunov functions, claims, widgets and exercises."""

PAPERS = ("ma", "zhang", "rehim", "delayed", "mateus")
