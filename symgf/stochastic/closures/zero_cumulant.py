"""Cumulant neglect: every cumulant above the order is zero. At order 2 this is the normal closure."""

from sympy import Expr, S

from symgf.stochastic.closures.central import Moments, Powers


class ZeroCumulant:
    name = "zero-cumulant"
    least_order = 1
    assumption = "what they would be if all the higher cumulants were zero"

    def central(self, moments: Moments, powers: Powers) -> Expr:
        return moments.from_cumulants(powers, lambda _: S.Zero)
