"""The two ways in which symgf declines: the input is bad, or the question has no answer."""


class SymgfError(Exception):
    """Base of every error that symgf raises on purpose."""


class InputError(SymgfError, ValueError):
    """A model, question or option is malformed. The message gives the place, the cause and the cure."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"line {self.line}" if self.line else None) if part)
        return f"{place}: {self.cause}" if place else self.cause

    def at(self, file: str | None = None, line: int | None = None) -> "InputError":
        """The same error, with whichever of its file and line it did not know yet."""
        return InputError(self.cause, self.file or file, self.line or line)


class NoAnswer(SymgfError):
    """A method cannot answer this question. The message says why, and what would give an answer."""
