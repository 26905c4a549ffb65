"""The Poisson closure: a higher cumulant of one state is its mean, and a mixed one is zero."""

from sympy import Expr, S

from symgf.stochastic.closures.central import Moments, Powers


class Poisson:
    name = "poisson"
    least_order = 1
    assumption = "what they would be if the higher cumulants were those of independent Poisson counts"

    def central(self, moments: Moments, powers: Powers) -> Expr:
        def cumulant(higher: Powers) -> Expr:
            return moments.means[higher.index(sum(higher))] if sum(higher) in higher else S.Zero

        return moments.from_cumulants(powers, cumulant)
