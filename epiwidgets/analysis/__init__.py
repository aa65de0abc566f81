"""Questions about a model: thresholds, positivity, Lyapunov functions, consistency and fits."""
