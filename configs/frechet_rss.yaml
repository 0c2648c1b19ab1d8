# "Comparing reliability of Frechet Distribution under ranked set sampling",
# Iraqi Journal for Administrative Sciences 15(62).
name: frechet_rss
description: Fréchet under ranked set sampling
distribution: frechet               # R(t) = 1 - exp(-(scale/t)^shape)
parameters:
  - {shape: 0.5, scale: 0.5}
  - {shape: 1, scale: 1.5}
designs:                            # r cycles of sets of m give n = m * r
  - {type: rss, m: 3, r: 4}
  - {type: rss, m: 4, r: 3}
  - {type: rss, m: 6, r: 2}
  - {type: rss, m: 3, r: 8}
  - {type: rss, m: 6, r: 4}
  - {type: rss, m: 4, r: 6}
  - {type: rss, m: 4, r: 9}
  - {type: rss, m: 6, r: 6}
  - {type: rss, m: 3, r: 12}
  - {type: rss, m: 9, r: 6}
  - {type: rss, m: 6, r: 9}
  - {type: rss, m: 3, r: 18}
  - {type: rss, m: 8, r: 12}
  - {type: rss, m: 12, r: 8}
  - {type: rss, m: 6, r: 16}
estimators:
  - mle
  - cdf_ls
  # The paper's weight needs the true parameters. Real data can use bootstrap, or a number.
  - {method: shrinkage, of: [mle, cdf_ls], weight: oracle}
# The paper's times were random draws, so the ten default quantiles stand in for them.
replications: 10000                 # the paper used 1,000
seed: 62
