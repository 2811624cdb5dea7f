"""The Bayes rules that are tried."""

from .bayes_rules import BASES, SHAPES, Rule

DIMENSIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
WINDOW_DIMENSION = 8
SHAPE_DIMENSION = 12
# With more groups, covariances of their own cost much and rest on few curves each.
FEW_GROUPS = 8
# With more than this, kernels lie along the axes, which keeps the model small.
MANY_GROUPS = 16

_AMPLE = 10  # curves for each group and score, to see more of a group than its mean
_PAPER_DIMENSIONS = (2, 3, 4, 5)
_DEFAULT_DIMENSIONS = (3, 6, 12, 24)
# The widest kernel tried for each shrinkage; only shrunken estimates can afford wide ones.
_WIDEST = {0.0: 0.5**0.5, 0.5: 2.0, 0.9: 2.0}


def on_given_basis(
    basis: str, n_components: int | None, bandwidth: str | tuple[float, ...], largest: int
) -> list[Rule]:
    """All the rules on whole curves that agree with the given settings, simplest first."""
    sizes = [n_components] if n_components else sorted({min(d, largest) for d in DIMENSIONS})
    bases = BASES if basis == "auto" else (basis,)
    if bandwidth != "auto":
        return [Rule(b, d, bandwidth) for d in sizes for b in bases]
    shaped = [
        Rule(bases[0], d, shape, shrinkage, _WIDEST[shrinkage])
        for d in sizes
        for shape in (SHAPES if d > 1 else ("round", "own"))
        for shrinkage in (0.0, 0.5)
    ]
    paper_sizes = sizes if n_components else [d for d in _PAPER_DIMENSIONS if d <= largest]
    return shaped + [Rule(bases[-1], d, "silverman") for d in paper_sizes]


def on_view(
    view: int, kind: str, most: int, fixed: bool, n_groups: int, n_curves: int
) -> list[Rule]:
    """The default's short list for one view, which has `most` scores or must use that many."""
    few = n_groups <= FEW_GROUPS
    sizes = [most]
    if kind.startswith("discriminant"):
        kernels = [("round", 0.9), ("pooled", 0.9), ("round", 0.5)]
        kernels = [("round", 0.9), ("own", 0.9), ("own", 0.0)] if most == 1 else kernels
        if most > 1 and n_curves >= _AMPLE * n_groups * most:
            kernels += [("pooled", 0.0)] + [("own", 0.5)] * (n_groups <= MANY_GROUPS)
    elif kind == "window":
        # Enough rules for a window to outvote the others where it alone tells the groups apart.
        least = most if fixed else min(4, most)
        pairs = ((least, "pooled"), (least, "own"), (most, "own root"))
        return [Rule("global", d, kernel, 0.5, _WIDEST[0.5], view) for d, kernel in pairs]
    elif n_groups > MANY_GROUPS:
        kernels, sizes = [("round", 0.0)], [most]
    else:
        kernels = [("pooled root", 0.0)] + [("pooled", 0.5), ("own", 0.5), ("own root", 0.0)] * few
        if kind == "global" and not fixed:
            sizes = sorted({min(d, most) for d in _DEFAULT_DIMENSIONS})
    return [Rule("global", d, k, pull, _WIDEST[pull], view) for d in sizes for k, pull in kernels]
