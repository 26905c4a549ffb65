"""A sentence with mathematics in it. Text stays text and formulas stay sympy until a format sets them."""

from dataclasses import dataclass

from sympy import Basic


@dataclass(frozen=True)
class Prose:
    parts: tuple[str | Basic, ...] = ()

    def __str__(self) -> str:
        from symgf.model.text import to_text

        return "".join(part if isinstance(part, str) else to_text(part) for part in self.parts)

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __add__(self, other: "Prose") -> "Prose":
        return Prose(self.parts + other.parts)


def prose(template: str, *fillings: "str | int | Basic | Prose") -> Prose:
    """Fill each `{}` of one of our own sentences. Users' text goes in a filling, never in the template."""
    first, *rest = template.split("{}")
    parts: list[str | Basic] = [first]
    for filling, after in zip(fillings, rest, strict=True):
        if isinstance(filling, Prose):
            parts += filling.parts
        else:
            parts.append(filling if isinstance(filling, Basic) else str(filling))
        parts.append(after)
    return Prose(tuple(part for part in parts if not isinstance(part, str) or part))


def listed(items: "list[str | Basic | Prose] | tuple[str | Basic | Prose, ...]", word: str = "and") -> Prose:
    """`a`, `a and b`, `a, b and c`."""
    if len(items) < 2:
        return prose("{}" * len(items), *items)
    return prose(", ".join(["{}"] * (len(items) - 1)) + f" {word} {{}}", *items)
