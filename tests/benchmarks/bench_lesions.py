"""`lesions`: 2 × 50 patients by rank sum, beside scipy over a batch and a loop in R."""

import numpy as np
from scipy import stats

import trialnb as tn
from tests.benchmarks import harness
from trialnb.papers.sormani_tables import tables_1_and_2
from trialnb.simulation.engine import p_values
from trialnb.simulation.ranks import small_rank_sum

PEER = """
p <- function(x, y) wilcox.test(x, y, exact = FALSE)$p.value
result <- list(
  p = sapply(seq_len(nrow(data$control)), function(i) p(data$control[i, ], data$treated[i, ])),
  ms = ms_a_trial(2000, function() p(sample(data$runs, 50, TRUE), rbinom(50, sample(data$runs, 50, TRUE), 0.5)))
)
"""


def main():
    design, rng = tn.Lesions(reduction=0.5, scans=6, draw="observed"), np.random.default_rng(1)
    counts = design.pilot_data.counts.reshape(65, 9)
    runs = np.lib.stride_tricks.sliding_window_view(counts, 6, axis=1).sum(axis=2).ravel()

    def arms(trials):
        return rng.choice(runs, (trials, 50)), rng.binomial(rng.choice(runs, (trials, 50)), 0.5)

    def scipy(control, treated):
        return stats.mannwhitneyu(control, treated, axis=1, method="asymptotic").pvalue

    control, treated = arms(200)
    p = p_values(small_rank_sum(control.T, treated.T, runs.max() + 1))
    harness.agree("scipy", p, scipy(control, treated), 1e-9)
    ours, workload = harness.ms_a_trial(design, 100, 200_000), "lesions, 2 × 50 patients"
    peer = min(1000 * harness.cpu_seconds(lambda n=n: scipy(*arms(n))) / n for n in (2000, 10_000))
    harness.row(workload, ours, "scipy mannwhitneyu", peer, target=10)
    if found := harness.run_r(PEER, {"control": control, "treated": treated, "runs": runs}):
        harness.agree("R", p, found["p"], 1e-9)
        harness.row(workload, ours, "R wilcox.test", found["ms"], target=200)

    seconds = harness.cpu_seconds(lambda: tables_1_and_2(design, 1000))
    print(f"Sormani's Tables 1 and 2, 192 cells × 1,000 trials: {seconds:.2f} s (target 2 s)")
    harness.ten_times(design, 100, 50_000)
