# Mohammed and Abdalahad, "A comparison of different methods for Estimation of Reliability
# function for Pareto Distribution of first kind by using simulation",
# Al-Mansour Journal 13, 2010.
name: pareto
description: Pareto of the first kind, scored at each sample's own values
distribution: pareto                # R(t) = (scale/t)^shape for t >= scale
parameters:
  - {shape: 2.5, scale: [1.5, 2, 3]}
  - {shape: 3, scale: [2.5, 2, 3]}
sample_sizes: [10, 20, 30, 50, 100]
estimators:
  - mle
  - mom                             # unclipped, its MSE is infinite for shape <= 4
  - ls
  - fsm                             # the paper's first suggested method
  - median                          # and its second
times: sample
clip: false                         # as the paper does, so an estimated R can exceed 1
replications: 10000                 # the paper used 1,000
seed: 2010
