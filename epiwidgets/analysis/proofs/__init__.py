"""Proofs of global stability: a finder of Lyapunov functions, and an exact checker of what it finds."""

from .proof import Proof, prove

__all__ = ["Proof", "prove"]
