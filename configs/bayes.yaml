# Does a prior help? This one has mean 1, so it suits the first case and not the second.
description: Bayes estimates under three losses, against the MLE and the UMVUE
distribution: burr12
parameters: {alpha: 2, beta: [1, 3]}
known: alpha
sample_sizes: [10, 30]
estimators:
  - mle
  - umvue
  - {method: bayes, label: vague}   # the noninformative prior, 1/beta
  - {method: bayes, label: squared, prior: &prior {beta: {shape: 4, rate: 4}}}
  - {method: bayes, label: linex, prior: *prior, loss: linex, c: 1}
  - {method: bayes, label: entropy, prior: *prior, loss: entropy, q: 1}
replications: 10000
