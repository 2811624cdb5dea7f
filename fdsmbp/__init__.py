"""Find groups in samples of curves and classify new ones."""

from . import datasets
from ._fpca import fpca, reconstruct, transform

__all__ = ["datasets", "fpca", "reconstruct", "transform"]
