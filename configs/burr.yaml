# Mezaal, "A Comparison of the Methods for Estimation of Reliability Function for
# Burr-XII Distribution by Using Simulation", Baghdad Science Journal 10(1), 2013.
name: burr
description: Burr XII with a known first shape
distribution: burr12                # R(t) = (1 + t^alpha)^(-beta); the scale is known at 1
parameters: {alpha: [0.5, 1, 1.5], beta: 1}
known: [alpha]
sample_sizes: [10, 20, 30, 50]
estimators:
  - mle
  - mom                             # the mean exists only if alpha * beta > 1
  - ls                              # as the paper's program; its text has intercept: false
  - jackknife
  # The paper's program, which has n where the jackknife has n - 1.
  - {method: jackknife, variant: appendix, label: jackknife_appendix}
times: {start: 1, stop: 10, count: 10}
replications: 10000                 # the paper used 1,000
seed: 2013
