# "A Comparison of Some Methods to Estimate Reliability Function for Two-Parameter
# Weibull Distribution by Using Simulation".
name: weibull
description: Two-parameter Weibull, complete samples
distribution: weibull               # R(t) = exp(-(t/scale)^shape)
parameters: {shape: [1, 2], scale: [1, 1.5, 2]}
sample_sizes: [10, 30, 50, 100]
estimators:
  - mle
  - mom
  - {method: ls, positions: mean}   # i/(n+1). To compare the other positions, add:
  # - {method: ls, positions: median, label: ls_median}        # (i-0.3)/(n+0.4)
  # - {method: ls, positions: symmetric, label: ls_symmetric}  # (i-0.5)/n
# The paper's own times cannot be recovered, so R(t) is scored where F takes these values.
times: {quantiles: [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95]}
replications: 10000                 # the paper used 1,000
seed: 1
