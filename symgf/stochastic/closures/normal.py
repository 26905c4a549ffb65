"""The normal closure: a higher central moment is a sum of products of covariances (Isserlis's theorem)."""

from sympy import Expr, S

from symgf.stochastic.closures.central import Moments, Powers


class Normal:
    name = "normal"
    least_order = 1
    assumption = "those of a normal law with the same means and covariances"

    def central(self, moments: Moments, powers: Powers) -> Expr:
        return Moments(moments.states, min(moments.order, 2)).from_cumulants(powers, lambda _: S.Zero)
