"""Peers in JAX: `vmap` of one sample's fit, in double precision."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.optimize import minimize

_STEPS = 8


def generalised_exponential(replications: int) -> Callable[[], Any]:
    """A job that fits samples which are drawn already. It is compiled, and checked, beforehand."""
    jax.config.update("jax_enable_x64", True)

    def loss(z: Any, x: Any) -> Any:
        alpha, rate = jnp.exp(z)
        return -jnp.sum(z[0] + z[1] - rate * x + (alpha - 1) * jnp.log(-jnp.expm1(-rate * x)))

    def fit(x: Any) -> Any:
        def step(_: int, z: Any) -> Any:
            return z - jnp.linalg.solve(jax.hessian(loss)(z, x), jax.grad(loss)(z, x))

        shape = x.mean() ** 2 / x.var()
        return jax.lax.fori_loop(
            0, _STEPS, step, jnp.log(jnp.array([shape, shape**0.6 / x.mean()]))
        )

    uniform = np.random.default_rng(1).random((replications, 50))
    samples, fit_all = jnp.asarray(-2 * np.log1p(-np.sqrt(uniform))), jax.jit(jax.vmap(fit))
    slopes = jax.vmap(jax.grad(loss))(fit_all(samples), samples)
    if not np.mean(np.abs(slopes).max(axis=1) < 1e-6) > 0.99:
        raise RuntimeError("JAX's Newton steps did not converge")
    return lambda: fit_all(samples).block_until_ready()


def marshall_olkin_paper(replications: int) -> None:
    """Eight methods at n = 50, each by BFGS from the truth."""
    jax.config.update("jax_enable_x64", True)
    n, truth = 50, jnp.array([2.0, 1.5, 0.5])
    p, middles = jnp.arange(1, n + 1) / (n + 1), (jnp.arange(n) + 0.5) / n

    def cdf(x: Any, v: Any) -> Any:
        e = jnp.exp(-v[2] * x ** v[1])
        return (1 - e) / (1 - (1 - v[0]) * e)

    def inverse(u: Any, v: Any) -> Any:
        return (jnp.log1p(v[0] * u / (1 - u)) / v[2]) ** (1 / v[1])

    def log_density(x: Any, v: Any) -> Any:
        h = v[2] * x ** v[1]
        return jnp.log(v[0] * v[1] * h / x) - h - 2 * jnp.log1p((v[0] - 1) * jnp.exp(-h))

    def tail(x: Any, v: Any) -> Any:
        return 2 * middles @ jnp.log1p(-cdf(x, v))[::-1]

    losses = [
        lambda x, v: -log_density(x, v).sum(),
        lambda x, v: -jnp.log(jnp.diff(cdf(x, v), prepend=0.0, append=1.0)).sum(),
        lambda x, v: ((cdf(x, v) - p) ** 2).sum(),
        lambda x, v: ((cdf(x, v) - p) ** 2 / (p * (1 - p))).sum(),
        lambda x, v: ((cdf(x, v) - middles) ** 2).sum(),
        lambda x, v: -2 * middles @ jnp.log(cdf(x, v)) - tail(x, v),
        lambda x, v: -2 * cdf(x, v).sum() - tail(x, v),
        lambda x, v: ((x - inverse(p, v)) ** 2).sum(),
    ]
    samples = inverse(np.sort(np.random.default_rng(1).random((replications, n))), truth)
    for loss in losses:

        def fit(x: Any, loss: Callable[[Any, Any], Any] = loss) -> Any:
            return minimize(lambda z: loss(x, jnp.exp(z)), jnp.log(truth), method="BFGS").x

        jax.jit(jax.vmap(fit))(samples).block_until_ready()
