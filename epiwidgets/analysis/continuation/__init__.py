"""Equilibria and cycles as one parameter varies, and the points at which they bifurcate.

Each file builds on those before it:

- `family` is the model along the parameter, and `orbits` the equations of an equilibrium or a cycle;
- `curve` follows their solutions, and `crossings` finds where an eigenvalue crosses the edge of stability;
- `normal_forms` judges what is born there, and `starts` picks up new curves;
- `search` decides what to follow, and returns the types of `results`.
"""

from .results import BifurcationPoint, BifurcationPoints, Branch
from .search import bifurcation_points, points_along

__all__ = ["BifurcationPoint", "BifurcationPoints", "Branch", "bifurcation_points", "points_along"]
