# The Marshall-Olkin Weibull paper as a plain loop over optim. It prints the seconds taken.
replications <- as.integer(commandArgs(trailingOnly = TRUE)[1])
n <- 50
i <- seq_len(n)
p <- i / (n + 1)
truth <- c(a = 2, b = 1.5, l = 0.5)

cdf <- function(x, v) {
  e <- exp(-v[3] * x^v[2])
  (1 - e) / (1 - (1 - v[1]) * e)
}
inverse <- function(u, v) (log1p(v[1] * u / (1 - u)) / v[3])^(1 / v[2])
losses <- list(
  mle = function(x, v) {
    h <- v[3] * x^v[2]
    -sum(log(v[1] * v[2] * h / x) - h - 2 * log(1 - (1 - v[1]) * exp(-h)))
  },
  mps = function(x, v) -sum(log(diff(c(0, cdf(x, v), 1)))),
  cdf_ls = function(x, v) sum((cdf(x, v) - p)^2),
  wls = function(x, v) sum((cdf(x, v) - p)^2 / (p * (1 - p))),
  cvm = function(x, v) sum((cdf(x, v) - (i - 0.5) / n)^2),
  ad = function(x, v) {
    f <- cdf(x, v)
    -n - mean((2 * i - 1) * (log(f) + log(1 - rev(f))))
  },
  rtad = function(x, v) {
    f <- cdf(x, v)
    n / 2 - 2 * sum(f) - mean((2 * i - 1) * log(1 - rev(f)))
  },
  percentile = function(x, v) sum((x - inverse(p, v))^2)
)

set.seed(1)
taken <- system.time(for (r in seq_len(replications)) {
  x <- sort(inverse(runif(n), truth))
  for (loss in losses) suppressWarnings(optim(log(unname(truth)), function(z) loss(x, exp(z))))
})
cat(taken[["elapsed"]])
