"""R₀ and what it rests on: the infected, the new infections, the disease-free state and the growth rate."""
