"""Folds for cross-validation within the training curves, which keep related curves together."""

import numpy as np

N_FOLDS = 6


def in_order_of_appearance(names: np.ndarray) -> np.ndarray:
    """The numbers 0, 1, ... for the distinct names, so that what they are called does not count."""
    _, first, code = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[code]


def has_one_subject(group: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """For each group, whether all its curves are of the same subject."""
    one = np.zeros(group.max() + 1, dtype=subject.dtype)
    one[group] = subject
    return np.bincount(group, subject != one[group]) == 0


def split_lone_subjects(group: np.ndarray, subject: np.ndarray, finer: np.ndarray) -> np.ndarray:
    """Subjects in order of appearance, with the `finer` ones in groups that have only one.

    Such a subject could never be held out, so nothing would be learnt about its group.
    """
    lone = has_one_subject(group, subject)[group]
    return in_order_of_appearance(np.where(lone, subject.max() + 1 + finer, subject))


def deal_folds(group: np.ndarray, subject: np.ndarray) -> np.ndarray:
    """The fold of each curve, or -1 where holding it out would leave its group with none.

    Folds are dealt in the curves' order, by group and then by distance from the mean curve, so they
    are balanced and involve no chance.
    """
    fold = in_order_of_appearance(subject) % N_FOLDS
    return np.where(has_one_subject(group, fold)[group], -1, fold)
