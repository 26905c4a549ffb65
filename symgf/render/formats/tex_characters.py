"""Any Unicode text as LaTeX that a stock pdflatex sets, and in which nothing is a command."""

import re
import unicodedata
from functools import cache

_ASCII = {c: f"\\{c}" for c in "%&#$_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\UseTextSymbol{T1}{\textquotedbl}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "\u00a0": "~",
}
_AS_THEY_ARE = re.compile("[ -~¡-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-ž–—‘’‚“”„†‡•…‰‹›€™]")
_SIGNS_IN_PAIRS = r"""
    α \alpha  β \beta  γ \gamma  δ \delta  ε \varepsilon  ϵ \epsilon  ζ \zeta  η \eta  θ \theta  ϑ \vartheta
    ι \iota  κ \kappa  λ \lambda  μ \mu  ν \nu  ξ \xi  π \pi  ϖ \varpi  ρ \rho  ϱ \varrho  σ \sigma  ς \varsigma
    τ \tau  υ \upsilon  φ \varphi  ϕ \phi  χ \chi  ψ \psi  ω \omega  Γ \Gamma  Δ \Delta  Θ \Theta  Λ \Lambda  Ξ \Xi
    Π \Pi  Σ \Sigma  Υ \Upsilon  Φ \Phi  Ψ \Psi  Ω \Omega  − -  ≤ \leq  ≥ \geq  ≠ \neq  ≈ \approx  ≡ \equiv  ∼ \sim
    ≃ \simeq  ∝ \propto  ∞ \infty  → \to  ← \leftarrow  ↔ \leftrightarrow  ⇒ \Rightarrow  ⇐ \Leftarrow
    ⇔ \Leftrightarrow  ↑ \uparrow  ↓ \downarrow  ↦ \mapsto  ∂ \partial  ∇ \nabla  ∑ \sum  ∏ \prod  ∫ \int  √ \surd
    ∅ \emptyset  ∈ \in  ∉ \notin  ⊂ \subset  ⊆ \subseteq  ∪ \cup  ∩ \cap  ∀ \forall  ∃ \exists  ⋅ \cdot  ∙ \bullet
    ∘ \circ  ∗ \ast  ′ {}'  ″ {}''  ≪ \ll  ≫ \gg  ∓ \mp  ✓ \checkmark  ✔ \checkmark  ✗ \times  ℓ \ell  ℝ \mathbb{R}
    ℕ \mathbb{N}  ℤ \mathbb{Z}  ∆ \Delta  ⟨ \langle  ⟩ \rangle  ⋯ \cdots  ∣ \mid
"""
_SIGNS = dict(re.findall(r"(\S) (\S+)", _SIGNS_IN_PAIRS))
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‐‑‒", "ABEZHIKMNOPTXo---", strict=True))
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0331",
        "`'^~=u.\"rHvdccb", strict=True)
)  # fmt: skip


def escape_tex(words: str) -> str:
    """A character that TeX's fonts lack is shown by its code point."""
    escaped = "".join(_character(c) or rf"{{[}}U+{ord(c):04X}{{]}}" for c in words)
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # or TeX would join them into a dash or a quotation mark


def suits_tex(words: str) -> bool:
    """Whether pdflatex sets this text well. It takes Greek letters from mathematics, which will not do for words."""
    return all(map(_character, set(words))) and not re.search("[\u0370-\u03ff\u1f00-\u1fff]{4}", words)


@cache
def _character(character: str) -> str | None:
    if character in _ASCII:
        return _ASCII[character]
    if _AS_THEY_ARE.match(character):
        return character
    if sign := _SIGNS.get(character):
        return rf"\ensuremath{{{sign}}}"
    if character in _LIKE_LATIN:
        return _LIKE_LATIN[character]
    plain = unicodedata.normalize("NFKD", character)
    if plain == character:
        return None
    base, marks = plain[0], plain[1:]
    if marks and all(mark in _ACCENTS for mark in marks):
        letter = _character(base)
        for mark in reversed(marks) if letter else ():
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    parts = [_character(part) for part in plain]
    if None in parts:
        return None
    place = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
    return f"{place.get(unicodedata.decomposition(character).split()[0], '')}{{{''.join(map(str, parts))}}}"
