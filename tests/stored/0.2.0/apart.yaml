distribution: gamma
parameters: {shape: 3, scale: 1}
sample_sizes: 12
stress:
  distribution: exponential
  parameters: {scale: 1.5}
  sample_sizes: 9
estimators:
  - mle
  - mom
  - {method: bootstrap, resamples: 20}
  - jackknife
  - {method: formula, label: typed, estimate: {shape: mean(x)^2/var(x), scale: var(x)/mean(x)}}
times: [1, 3]
intervals: {kinds: percentile, resamples: 39}
replications: 60
