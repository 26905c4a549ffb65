"""What every output format is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from symgf.render.document import Document, PictureKind
from symgf.render.page import Options


@dataclass(frozen=True)
class Made:
    content: bytes
    beside: Mapping[str, bytes] = field(default_factory=dict)  # files that it refers to, by their relative paths


class Format(ABC):
    """Makes one document. `stem` is the name of its file, without the suffix."""

    suffixes: ClassVar[tuple[str, ...]]
    picture: ClassVar[PictureKind]

    def __init__(self, options: Options, stem: str) -> None:
        self.options, self.stem = options, stem

    @abstractmethod
    def make(self, document: Document) -> Made: ...
