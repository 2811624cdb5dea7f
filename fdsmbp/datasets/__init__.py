"""Example curves: the paper's simulation and one real data set."""

from ._horseshoes import horseshoes
from ._tecator import tecator

__all__ = ["horseshoes", "tecator"]
