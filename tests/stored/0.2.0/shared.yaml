distribution: weibull
parameters: {shape: 2, scale: 2}
sample_sizes: 12
designs: {type: type2, n: 15, failures: 10}
stress:
  parameters: {scale: 1}
  shared: shape
  sample_sizes: 8
  system: [{s: 1, k: 1}, {s: 2, k: 4}]
estimators: [mle, mps]
times: [1, 2]
intervals: {kinds: [wald, likelihood]}
replications: 2000
