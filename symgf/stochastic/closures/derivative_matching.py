"""Derivative matching (Singh and Hespanha): a higher raw moment is a product of powers of the lower ones.

The powers γ solve C(k, s) = Σ_p γ_p C(p, s) for every s up to the order, which makes the first time derivatives exact
at any fixed start. Binomial inversion gives γ_p = Σ_s (−1)^(|s| − |p|) C(k, s) C(s, p).
"""

from sympy import Expr, Mul

from symgf.stochastic.closures.central import Moments, Powers, below, choose


class DerivativeMatching:
    name = "derivative-matching"
    least_order = 1
    assumption = "what they would be if each higher raw moment were the product of lower ones that matches derivatives"

    def central(self, moments: Moments, powers: Powers) -> Expr:
        def raw(k: Powers) -> Expr:
            lower = [p for p in below(k) if 0 < sum(p) <= moments.order]
            exponents = (sum((-1) ** (sum(s) + sum(p)) * choose(k, s) * choose(s, p) for s in lower) for p in lower)
            return Mul(*(moments.raw(p) ** exponent for p, exponent in zip(lower, exponents, strict=True)))

        return moments.from_raw(powers, raw)
