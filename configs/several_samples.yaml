# Three samples with a common shape: a strength that meets two stresses, and a system of all three.
description: A Weibull strength against two stresses, with a common shape
distribution: weibull            # these three keys are the defaults of every sample
parameters: {shape: 2, scale: 1}
sample_sizes: [10, 30]
samples:
  x: {parameters: {scale: 2}}
  y: {sample_sizes: [15, 30]}    # paired in order with the others'
  z: {parameters: {scale: 0.5}}
shared: shape                    # one value and one estimate for all
targets:
  - {label: holds, probability: "x > max(y, z)"}    # the first decides the verdicts
  - {label: between, probability: "z < y < x"}
  - {label: system, life: "min(x, max(y, z))"}
  - {label: ratio, formula: x.scale/y.scale}
estimators: [mle, mps, ls]
times: [0.5, 1, 1.5]
replications: 2000
