# Forty units on test and about half of them seen to fail: how should the test end?
description: Five censoring schemes against the complete sample
distribution: weibull
parameters: {shape: 1.5, scale: 1000}
designs:
  - {type: srs, n: 40}
  - {type: type1, n: 40, quantile: 0.5}               # stop at the true median
  - {type: type2, n: 40, failures: 20}
  - {type: hybrid, n: 40, failures: 20, time: 900}    # whichever comes first
  - type: progressive                                 # withdraw one survivor at each failure
    removals: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
  - {type: random, n: 40, fraction: 0.5}
estimators: [mle, mps, ls, kaplan_meier]
times: [250, 500, 750, 1000]
intervals: 0.95                     # also score the coverage and width of the MLE's intervals
replications: 5000
