"""A formula as a Julia function of numbers. A dot, as in `f.(times, 0.3)`, applies it to arrays."""

from collections.abc import Mapping
from typing import ClassVar

from symgf.render.export.language import COMPARISONS, ELEMENTARY, INVERSE, Function, Language

_PACKAGES = ("HypergeometricFunctions", "LambertW", "QuadGK", "SpecialFunctions")
_SPECIAL = ("gamma", "beta", "erf", "erfc", "erfi", "besseli", "besselj", "besselk", "bessely", "expint")


class Julia(Language):
    name, suffix, power = "julia", ".jl", "^"
    keywords = (
        "baremodule begin break catch const continue do else elseif end export false finally for function global if "
        "import let local macro module quote return struct true try using while in isa where ccall float hcat"
    )
    helpers: ClassVar[Mapping[str, str]] = {
        "choose": "choose(a, k) = !isinteger(k) ? 1 / ((a + 1) * SpecialFunctions.beta(k + 1, a - k + 1)) :\n"
        "    k < 0 ? 0.0 : prod(((a - j + 1) / j for j in 1:k); init=1.0)",
        "rising": "rising(a, k) = isinteger(k) && k >= 0 ? prod((a + j - 1 for j in 1:k); init=1.0) :\n"
        "    SpecialFunctions.gamma(a + k) / SpecialFunctions.gamma(a)",
    }
    forms: ClassVar[Mapping[str, str]] = {
        **COMPARISONS,
        **{name: f"{name}({{0}})" for name in (*ELEMENTARY, *(f"a{name}" for name in INVERSE))},
        **{name: f"SpecialFunctions.{name}({{all}})" for name in _SPECIAL},
        "hyp0f1": "HypergeometricFunctions.pFq((), ({0},), {1})",
        "hyp1f1": "HypergeometricFunctions.pFq(({0},), ({1},), {2})",
        "hyp2f1": "HypergeometricFunctions.pFq(({0}, {1}), ({2},), {3})",
        "Abs": "abs({0})",
        "ceiling": "ceil({0})",
        "Max": "max({all})",
        "Min": "min({all})",
        "Mod": "mod({all})",
        "re": "real({0})",
        "im": "imag({0})",
        "complex": "complex({0})",
        "complex_sqrt": "sqrt(complex({0}))",
        "factorial": "SpecialFunctions.gamma({0} + 1)",
        "binomial": "choose({all})",
        "RisingFactorial": "rising({all})",
        "FallingFactorial": "rising({0} - ({1}) + 1, {1})",
        "KroneckerDelta": "float({0} == {1})",
        "LambertW": "LambertW.lambertw({all})",
        "lowergamma": "(SpecialFunctions.gamma({0})*SpecialFunctions.gamma_inc({all})[1])",
        "uppergamma": "SpecialFunctions.gamma({all})",
        "Ei": "SpecialFunctions.expinti({0})",
        "Sum": "sum(({0} for {1} in float({2}):({3})); init=0.0)",
        "Product": "prod(({0} for {1} in float({2}):({3})); init=1.0)",
        "Integral": "QuadGK.quadgk({1} -> {0}, {2}, {3})[1]",
        "case": "{0} ? {1} : {2}",
        "And": " && ",
        "Or": " || ",
        "Not": "!({0})",
        "Exp1": "exp(1)",
        "Pi": "Base.pi",
        "ImaginaryUnit": "Base.im",
        "Infinity": "Inf",
        "NegativeInfinity": "(-Inf)",
        "NaN": "NaN",
    }

    def matrix(self, rows: list[list[str]]) -> str:
        # Entries are parted by spaces, so each needs its brackets; and one column would make a vector.
        if len(rows[0]) == 1:
            return f"hcat([{', '.join(entry for (entry,) in rows)}])"
        lines = (" ".join(entry if entry.isalnum() else f"({entry})" for entry in row) for row in rows)
        return "[\n" + "".join(f"        {line}\n" for line in lines) + "    ]"

    def write(self, function: Function) -> str:
        lines = [f"# {line}".rstrip() for line in function.comments]
        lines.append(f"function {function.name}({', '.join([*function.numbers, *function.callables])})")
        # Integers would overflow, and have no negative powers.
        numbers = ", ".join(function.numbers)
        code = [f"    {numbers} = float.({f'({numbers})' if function.numbers[1:] else numbers})"] if numbers else []
        code += [*(f"    {name} = {meaning}" for name, meaning in function.locals), f"    return {function.value}"]
        helpers = self.helpers_of(function)
        imports = "\n".join(f"import {name}" for name in _PACKAGES if any(f"{name}." in x for x in code + helpers))
        return "\n\n".join(filter(None, [imports, *helpers, "\n".join([*lines, *code, "end"])])) + "\n"
