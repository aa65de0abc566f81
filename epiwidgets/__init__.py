"""An interactive course on discrete-time epidemic models."""
