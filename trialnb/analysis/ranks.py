"""Rank tests, and the shift estimate that goes with them."""

import numpy as np
from scipy import stats

from trialnb.analysis.models import NoEstimate
from trialnb.analysis.results import Estimate, Frozen
from trialnb.arrays import Floats, Ints, Mask
from trialnb.simulation.engine import p_values
from trialnb.simulation.ranks import van_elteren as van_elteren_z

EXACT_BELOW = 50
NAME = "Wilcoxon-Mann-Whitney test"


def rank_test(values: Floats, treated: Mask, chance: str = "probability_higher") -> Estimate:
    """The Wilcoxon-Mann-Whitney test, by the rule of R's `wilcox.test`.

    It is exact where both arms are under 50 and nothing ties, and otherwise normal with corrections for ties
    and continuity. Small arms with ties also get `p_exact`, from every allocation of the observed ranks.
    `chance` names the detail that holds the chance of a treated patient's value being the higher.
    """
    values = settled(values)
    ranks, n_treated, n_control = stats.rankdata(values), int(treated.sum()), int((~treated).sum())
    wins = ranks[treated].sum() - n_treated * (n_treated + 1) / 2
    details = {chance: float(wins / (n_treated * n_control))}
    p_value = 1.0
    if np.ptp(values):
        p_value = float(stats.mannwhitneyu(values[treated], values[~treated], method="asymptotic").pvalue)
    if max(n_treated, n_control) < EXACT_BELOW:
        doubled = np.rint(2 * ranks).astype(np.intp)
        chances, centre = _rank_sums(doubled, n_treated), n_treated * (len(values) + 1)
        far = np.abs(np.arange(len(chances)) - centre) >= abs(doubled[treated].sum() - centre)
        details["p_exact"] = min(float(chances[far].sum()), 1.0)
        if len(np.unique(values)) == len(values):
            p_value = details["p_exact"]
    return Estimate(NAME, p_value=p_value, details=Frozen(details))


def rank_shift(values: Floats, treated: Mask, alpha: float, scale: str) -> Estimate:
    """The rank test with the Hodges-Lehmann shift: the median of all treated − control differences.

    The interval holds the shifts that the test would not reject. Tiny arms may have none.
    """
    test, values = rank_test(values, treated), settled(values)
    active, control = np.sort(values[treated]), np.sort(values[~treated])
    pairs, patients = len(active) * len(control), len(values)
    if "p_exact" in test.details and len(np.unique(values)) == patients:
        chances = _rank_sums(np.arange(1, patients + 1), len(active))[len(active) * (len(active) + 1) // 2 :]
        depth = int(np.searchsorted(chances.cumsum(), alpha / 2 - 1e-12))
    else:
        # Once an arm is shifted, only the ties within arms remain.
        ties = np.concatenate([np.unique(arm, return_counts=True)[1] for arm in (active, control)]).astype(
            float
        )
        variance = pairs / 12 * (patients + 1 - (ties**3 - ties).sum() / (patients * (patients - 1)))
        depth = int(np.ceil(pairs / 2 - 0.5 - stats.norm.isf(alpha / 2) * np.sqrt(variance)))
    middle = sum(_difference(active, control, rank) for rank in ((pairs + 1) // 2, pairs // 2 + 1)) / 2
    low, high = (
        _difference(active, control, rank) if depth > 0 else None for rank in (depth, pairs + 1 - depth)
    )
    warnings: tuple[str, ...] = ()
    if low is None or high is None:
        warnings = ("The arms are too small for the rank test to give an interval.",)
    elif low == high or (test.p_value is not None and test.p_value < alpha and low <= 0 <= high):
        warnings = (
            "So many values tie that the rank test's shift and interval say little. Its p-value holds.",
        )
    described = f"{NAME}, Hodges-Lehmann shift"
    return Estimate(described, middle, low, high, test.p_value, scale, (), test.details, warnings)


def van_elteren(values: Floats, treated: Mask, strata: Ints, columns: tuple[str, ...]) -> Estimate:
    """The rank test within strata, on rank / (n + 1). `columns` are those that make the strata."""
    levels = np.unique(values, return_inverse=True)[1]
    counts = np.zeros((2, strata.max() + 1, levels.max() + 1), np.int32)
    np.add.at(counts, (treated.astype(int), strata, levels), 1)
    counts = counts[:, counts.any(axis=2).all(axis=0)]
    if not counts.size:
        raise NoEstimate("no stratum holds both arms; give `strata` fewer categories")
    idle = len(values) - int(counts.sum())
    warning = (
        f"{idle:,} patients are in strata that hold one arm only, and add nothing to van Elteren's test."
    )
    return Estimate(
        "van Elteren's test",
        p_value=float(p_values(van_elteren_z(*counts))),
        adjusted_for=columns,
        details=Frozen({"strata": int(strata.max()) + 1}),
        warnings=(warning,) if idle else (),
    )


def settled(values: Floats) -> Floats:
    """Rejoin ties that arithmetic broke, as when 0.3 − 0.1 and 0.2 differ in the last digit."""
    distinct, which = np.unique(np.asarray(values, float), return_inverse=True)
    scale = np.maximum(np.abs(distinct[1:]), np.median(np.abs(distinct)))
    new = np.append(True, np.diff(distinct) > 1e-13 * scale)
    joined: Floats = distinct[new][new.cumsum() - 1][which]
    return joined


def _rank_sums(ranks: Ints, size: int) -> Floats:
    """The chance of each total, from 0 up, when `size` of the ranks are drawn at random."""
    ways = np.zeros((size + 1, int(np.sort(ranks)[-size:].sum()) + 1))
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    chances: Floats = ways[size] / ways[size].sum()
    return chances


def _difference(active: Floats, control: Floats, rank: int) -> float:
    """The `rank`-th smallest of active − control, by bisection: a large trial has too many pairs to list."""
    low, high = active[0] - control[-1], active[-1] - control[0]
    low, high = low - abs(low) - abs(high), high + abs(low) + abs(high)
    for _ in range(120):
        middle = (low + high) / 2
        if (len(control) - np.searchsorted(control, active - middle)).sum() >= rank:
            high = middle
        else:
            low = middle
    nearest = np.searchsorted(control, active - high)
    return float((active[nearest < len(control)] - control[nearest[nearest < len(control)]]).max())
