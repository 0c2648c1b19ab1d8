distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: 15
designs: {type: type1, n: 20, quantile: 0.7}
estimators: [mle, ls]
times: [1, 2]
targets: [hazard, mean, {type: quantile, p: 0.1}, {label: rate, formula: 1/scale}]
measures: [rmse, mae, mre, d_abs, d_max, rank_sum]
judge_by: parameters
intervals: {kinds: [wald, pivotal], resamples: 39}
replications: 2000
