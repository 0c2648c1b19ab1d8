# What does ranking gain over a simple random sample of the same size,
# and how much of the gain is left when the ranking is imperfect?
description: Ranked sets against simple random sampling, with imperfect ranking
distribution: weibull
parameters: {shape: 2, scale: 1}
sample_sizes: 24                    # the baseline of the relative efficiency
designs:
  - {type: rss, m: 4, r: 6, rho: [1, 0.9, 0.7, 0.5]}  # rho = 1 is perfect ranking
estimators: [mle, cdf_ls, mom]
replications: 5000
