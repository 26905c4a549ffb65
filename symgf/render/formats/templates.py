"""Finding and filling templates. A user's folder may hold any one of ours, under the same name."""

import difflib
import traceback
from pathlib import Path
from typing import Any

from jinja2 import FileSystemLoader, StrictUndefined, TemplateError, TemplateSyntaxError
from jinja2.sandbox import SandboxedEnvironment

from symgf.catalogue import shipped
from symgf.errors import InputError

# Braces belong to LaTeX, so its templates use other marks.
_ANGLES: dict[str, Any] = {
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "block_start_string": "<%",
    "block_end_string": "%>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
}


class Templates:
    """The templates of one format: `box` is `latex/box.tex.j2`, or plain `box.tex.j2` in the user's folder."""

    def __init__(self, folders: tuple[str, ...], suffix: str, own: str | Path | None) -> None:
        places = [shipped("templates") / folder for folder in folders]
        if own is not None:
            _check_names(Path(own))
            places[:0] = [Path(own) / folders[0], *([Path(own)] if len(folders) == 1 else [])]
        self._suffix = suffix
        self._environment = SandboxedEnvironment(
            loader=FileSystemLoader(places, encoding="utf-8-sig"),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
            **(_ANGLES if suffix == "tex" else {}),
        )

    def fill(self, name: str, /, **values: Any) -> str:
        file = f"{name}.{self._suffix}.j2"
        try:
            return self._environment.get_template(file).render(values).strip("\n")
        except TemplateSyntaxError as error:
            raise InputError(f"this template is malformed: {error.message}", error.filename, error.lineno) from None
        except UnicodeDecodeError:
            raise InputError("save this template as UTF-8", file) from None
        except (TemplateError, TypeError, ArithmeticError, RecursionError) as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.endswith(".j2")]
            place = (frames[-1].filename, frames[-1].lineno) if frames else (file, None)
            raise InputError(f"{error}; this template is given {', '.join(values) or 'nothing'}", *place) from None


def _check_names(folder: Path) -> None:
    """A template under a name that we never ask for would be ignored in silence."""
    ours = sorted({path.name for path in shipped("templates").rglob("*.j2")})
    for path in (*folder.glob("*.j2"), *folder.glob("*/*.j2")):
        if path.name not in ours:
            nearest = difflib.get_close_matches(path.name, ours, n=1, cutoff=0)[0]
            raise InputError(f"no template has this name; the nearest is {nearest}", str(path))
