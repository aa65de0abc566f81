"""Lyapunov functions: stating one, watching it fall, and searching for a state where it rises."""

from .check import LyapunovCheck, check_lyapunov
from .function import LyapunovFunction

__all__ = ["LyapunovCheck", "LyapunovFunction", "check_lyapunov"]
