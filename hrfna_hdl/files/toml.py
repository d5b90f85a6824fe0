"""TOML files, with errors that name the file, the line and the cause."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import quoted, read_text, refusal

MAX_TOML_BYTES = 1 << 20

_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_HINTS = (
    (re.compile("[\u201c\u201d\u201e\u2018\u2019]"), 'use straight quotes (")'),
    (re.compile(r"=\s*[-+]?\d+,\d"), "write a decimal point, and put a list in [brackets]"),
    (re.compile(r"=\s*[-+]?(\.\d|\d+\.(?!\d))"), "a decimal point needs a digit on each side"),
    (re.compile(r"=\s*(True|False|TRUE|FALSE)\b"), "write true and false in lower case"),
    (re.compile(r"=\s*[-(]*[A-Za-z]"), 'put text in "quotes"'),
    (re.compile(r'=\s*"[A-Za-z]:\\'), "put a Windows path in 'single quotes'"),
    (re.compile(r"^\s*[\w-]+\s*:"), "write key = value"),
)
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*|[\w-]+|[][{}=,\n]''',
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, in any encoding that `read_text` knows."""
    text = _source(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except RecursionError:
        raise refusal(path, None, "not valid TOML: brackets are nested too deeply") from None
    except ValueError:
        raise refusal(path, None, "not valid TOML: an integer has too many digits") from None


def check_keys(
    table: Mapping[str, Any],
    known: Iterable[str],
    where: str,
    *,
    path: Path | None = None,
    section: str | None = None,
) -> None:
    """Refuse the first key that is not known, with the nearest known one.

    The message starts with `where`. Given the `path` of the file, and the `section` if the table is not
    the top level, it names the line too.
    """
    names = list(known)
    for key in table:
        if key not in names:
            line = None if path is None else key_line(path, key, section=section)
            place = where if line is None else f"{where}, line {line}"
            match = nearest(key, names)
            advice = f"did you mean {match!r}?" if match else f"the keys are: {', '.join(names) or 'none'}"
            raise InputError(f"{place}: unknown key {quoted(key)}; {advice}")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a misspelling of."""
    folded = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), folded, n=1)
    return folded[matches[0]] if matches else None


def key_error(path: Path, key: str, cause: str, *, section: str | None = None) -> InputError:
    """The error for a fault in a key's value, at the line of the key."""
    return refusal(path, key_line(path, key, section=section), cause)


def key_line(path: Path, key: str, *, section: str | None = None) -> int | None:
    """The line that sets `key` or opens a table of that name.

    `section` is the dotted name of the table that holds the key. Without it the key is sought at the top
    level, and then in any table.
    """
    try:
        # A pipe cannot be read a second time.
        keys = list(_keys(_source(path))) if path.is_file() else []
    except (InputError, tomllib.TOMLDecodeError):
        return None
    wanted = [*section.split("."), key] if section else [key]
    lines = [line for line, names in keys if names[: len(wanted)] == wanted]
    if not lines and section is None:
        lines = [line for line, names in keys if key in names]
    return lines[0] if lines else None


def _source(path: Path) -> str:
    # Text copied from a web page or a word processor has no-break spaces.
    return read_text(path, limit=MAX_TOML_BYTES).replace("\xa0", " ")


def _keys(text: str) -> Iterator[tuple[int, list[str]]]:
    """The line and the full name of each table header and each key of a valid document."""
    line = 1
    table: list[str] = []
    key: list[str] = []
    words: list[str] = []
    brackets: list[list[str]] = []  # for each open bracket, the key that it is the value of
    in_value = False
    for token in _TOKEN.findall(text):
        if token == "=":
            key = (brackets[-1] if brackets else table) + [_unquoted(word) for word in words]
            words, in_value = [], True
            yield line, key
        elif token in ("[", "{"):
            if in_value:
                brackets.append(key)
        elif token in ("]", "}"):
            if brackets:
                key = brackets.pop()
            elif words:
                table = [_unquoted(word) for word in words]
                yield line, table
            words = []
        elif token in (",", "\n"):
            words, in_value = [], bool(brackets)
        elif not token.startswith("#"):
            words.append(token)
        line += token.count("\n")


def _unquoted(word: str) -> str:
    return next(iter(tomllib.loads(f"{word} = 0")))


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    position = _POSITION.fullmatch(message)
    if position is None:
        return refusal(path, None, f"not valid TOML: {message}")
    line = int(position[2]) if position[2] else text.rstrip().count("\n") + 1
    source = text.split("\n")[line - 1].strip()
    cause = position[1][0].lower() + position[1][1:]
    if cause.startswith("cannot overwrite"):
        cause, hint = "a key is set twice", ""
    else:
        hint = next((f"; {advice}" for pattern, advice in _HINTS if pattern.search(source)), "")
    return refusal(path, line, f"not valid TOML: {cause} in {quoted(source)}{hint}")
