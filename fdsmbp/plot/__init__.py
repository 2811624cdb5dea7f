"""Figures of curves and of fitted results.

`overview` makes a page for any result. Every other view draws into `ax`, or into a new figure
if there is none, and returns its Axes. Nothing is shown and no matplotlib setting is changed.
"""

from ._alignment import alignment
from ._bands import box_plot, contrast, group_curves, modal_curves
from ._calendar import calendar
from ._clusters import covariate, cuts, merge_tree
from ._curves import components, curves
from ._density import density, group_density, level_sets, pairs
from ._label_map import label_map
from ._overview import overview
from ._ratings import confusion, errors, small_ball, tuning
from ._scores import decay, scores, scree

__all__ = [
    "alignment",
    "box_plot",
    "calendar",
    "components",
    "confusion",
    "contrast",
    "covariate",
    "curves",
    "cuts",
    "decay",
    "density",
    "errors",
    "group_curves",
    "group_density",
    "label_map",
    "level_sets",
    "merge_tree",
    "modal_curves",
    "overview",
    "pairs",
    "scores",
    "scree",
    "small_ball",
    "tuning",
]
