"""`counts`: 120 patients with θ estimated in every trial, beside MASS::glm.nb."""

import numpy as np

import trialnb as tn
from tests.benchmarks import harness
from trialnb.simulation.engine import p_values
from trialnb.simulation.negative_binomial import draw, two_arm_wald

PEER = """
arm <- rep(0:1, each = 60)
p <- function(y, ...) coef(summary(suppressWarnings(glm.nb(y ~ arm, ...))))["arm", 4]
result <- list(
  p = apply(data$counts, 1, p, control = glm.control(epsilon = 1e-10, maxit = 100)),
  ms = ms_a_trial(200, function() p(rnbinom(120, mu = 14.4 * 0.5^arm, size = 0.55)))
)
"""


def main():
    design = tn.Counts(rate=2.4, theta=0.55, reduction=0.5, scans=6)
    rng = np.random.default_rng(1)
    arms = [draw(rng, mean, 0.55, (200, 60)) for mean in (14.4, 7.2)]
    if peer := harness.run_r(PEER, {"counts": np.hstack(arms)}, needs=["MASS"]):
        harness.agree("MASS::glm.nb", p_values(two_arm_wald(*arms)), peer["p"], 1e-6)
        ours = harness.ms_a_trial(design, 120, 100_000)
        harness.row("counts, 120 patients, θ estimated", ours, "MASS::glm.nb", peer["ms"], target=100)
    harness.ten_times(design, 120, 10_000)
