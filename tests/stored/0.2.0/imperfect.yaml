distribution: weibull
parameters: {shape: 2, scale: 1}
designs: {type: rss, m: 3, r: 3, rho: 0.6}
estimators: mle
times: 1
intervals: {kinds: percentile, resamples: 39}
replications: 2000
