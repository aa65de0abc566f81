"""Where the flows balance: conserved totals, the search for equilibria, and their stability."""
