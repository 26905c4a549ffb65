"""A formula as a Python function of numbers or numpy arrays."""

import keyword
from collections.abc import Mapping
from typing import ClassVar

from symgf.render.export.language import COMPARISONS, ELEMENTARY, INVERSE, Function, Language

_SPECIAL = ("gamma", "beta", "erf", "erfc", "erfi", "hyp0f1", "hyp1f1", "hyp2f1")
_BINOMIAL = """def binomial(a, k):
    # scipy's has no value where a is a negative integer.
    if a < 0 and k == int(k):
        return (-1.0) ** k * special.binom(k - a - 1, k) if k >= 0 else 0.0
    return special.binom(a, k)"""


class Python(Language):
    name, suffix, power = "python", ".py", "**"
    keywords = " ".join([*keyword.kwlist, "float", "at_point"])
    helpers: ClassVar[Mapping[str, str]] = {"binomial": _BINOMIAL}
    forms: ClassVar[Mapping[str, str]] = {
        **COMPARISONS,
        **{name: f"np.{name}({{0}})" for name in ELEMENTARY},
        **{f"a{name}": f"np.arc{name}({{0}})" for name in INVERSE},
        **{name: f"special.{name}({{all}})" for name in _SPECIAL},
        **{f"bessel{letter}": f"special.{letter}v({{all}})" for letter in "ijky"},
        "Abs": "abs({0})",
        "ceiling": "np.ceil({0})",
        "Max": "max({all})",
        "Min": "min({all})",
        "Mod": "np.mod({all})",
        "re": "np.real({0})",
        "im": "np.imag({0})",
        "complex": "({0} + 0j)",
        "complex_sqrt": "np.emath.sqrt({0})",
        "factorial": "special.gamma({0} + 1)",
        "binomial": "binomial({all})",
        "RisingFactorial": "special.poch({all})",
        "FallingFactorial": "special.poch({0} - ({1}) + 1, {1})",
        "KroneckerDelta": "int({0} == {1})",
        "LambertW": "special.lambertw({all}).real",
        "lowergamma": "(special.gamma({0})*special.gammainc({all}))",
        "uppergamma": "(special.gamma({0})*special.gammaincc({all}))",
        "Ei": "special.expi({0})",
        "Sum": "sum({0} for {1} in range(round({2}), round({after})))",
        "Product": "np.prod([{0} for {1} in range(round({2}), round({after}))], dtype=float)",
        "Integral": "integrate.quad(lambda {1}: {0}, {2}, {3})[0]",
        "case": "{1} if {0} else {2}",
        "And": " and ",
        "Or": " or ",
        "Not": "(not {0})",
        "Exp1": "np.e",
        "Pi": "np.pi",
        "ImaginaryUnit": "1j",
        "Infinity": "np.inf",
        "NegativeInfinity": "(-np.inf)",
        "NaN": "np.nan",
    }

    def matrix(self, rows: list[list[str]]) -> str:
        return "np.array([\n" + "".join(f"        [{', '.join(row)}],\n" for row in rows) + "    ])"

    def write(self, function: Function) -> str:
        lines = [f"# {line}".rstrip() for line in function.comments]
        lines.append(f"def {function.name}({', '.join([*function.numbers, *function.callables])}):")
        code = [*(f"    {name} = {meaning}" for name, meaning in function.locals), f"    return {function.value}"]
        if function.is_scalar and function.numbers and not function.is_matrix:
            numbers = ", ".join(function.numbers)
            code = [f"    def at_point({numbers}):", *(f"    {line}" for line in code), ""]
            code.append(f"    return np.vectorize(at_point, otypes=[float])({numbers})[()]")
        helpers = self.helpers_of(function)
        modules = [name for name in ("integrate", "special") if any(f"{name}." in line for line in code + helpers)]
        # The imports come first in any case: a comment in the first two lines could name another encoding.
        imports = "import numpy as np" + (f"\nfrom scipy import {', '.join(modules)}" if modules else "")
        return "\n\n\n".join([imports, *helpers, "\n".join(lines + code)]) + "\n"
