"""A scenario's keys as text: TOML that can be read back, a brief form, and a notebook's HTML table."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from itertools import islice
from typing import Any

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_BRIEF = 160  # characters
# Without these classes, MathJax would typeset what stands between a user's dollar signs.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def document(keys: Mapping[str, Any]) -> str:
    """TOML with a heading per section and inline values, as in the examples."""
    sections = {name: value for name, value in keys.items() if isinstance(value, Mapping)}
    lines = _assignments({name: value for name, value in keys.items() if name not in sections})
    for name, section in sections.items():
        lines += ["", f"[{_key(name)}]", *_assignments(section)]
    return "\n".join(lines) + "\n"


def inline(value: Any) -> str:
    """One TOML value. A networkx graph has none, and gives its type in angle brackets, which is invalid TOML."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_assignments(value))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, str):
        escaped = json.dumps(value, ensure_ascii=False)
        if escaped.isprintable():
            return escaped
        return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in escaped)
    if isinstance(value, bool | int | float):
        return str(value).lower()
    return f"<{type(value).__name__}>"


def brief(value: Any) -> str:
    """An expression in full and unquoted; for a long list, only its range or first entries."""
    if isinstance(value, str):
        return " ".join(value.split())
    leaves = list(leaves_of(value))
    if len(leaves) <= _BRIEF and len(text := inline(value)) <= _BRIEF:
        return text
    if all(isinstance(leaf, int | float) for leaf in leaves):
        return f"{len(leaves):,} numbers from {min(leaves, default=0):.6g} to {max(leaves, default=0):.6g}"
    return f"{inline(_head(value))[:_BRIEF]}… ({len(leaves):,} entries)"


def leaves_of(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from leaves_of(entry)
    elif value is not None:
        yield value


def _head(value: Any) -> Any:
    """The value truncated to somewhat more than `brief` can show."""
    if isinstance(value, Mapping):
        return {key: _head(entry) for key, entry in islice(value.items(), _BRIEF)}
    return [_head(entry) for entry in value[:_BRIEF]] if isinstance(value, list) else value


def _assignments(section: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {inline(value)}" for name, value in section.items() if value is not None]


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else inline(name)


def scenario_html(title: str, size: str, keys: Mapping[str, Any], notices: Iterable[str]) -> str:
    rows = [
        _row(section if position == 0 else "", key, brief(value))
        for section, entries in keys.items()
        if isinstance(entries, Mapping)
        for position, (key, value) in enumerate(entries.items())
        if value is not None
    ]
    heading = f"<p><strong>{_text(title)}</strong><br>{_text(size)}</p>"
    heading += "".join(f"<p><strong>Note:</strong> {_text(notice)}</p>" for notice in notices)
    return f'<div class="{NO_MATH}">{heading}<table>{"".join(rows)}</table></div>'


def _row(section: str, key: str, value: str) -> str:
    cells = (("th", _text(section)), ("td", _text(key)), ("td", f"<code>{_text(value)}</code>"))
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for tag, text in cells) + "</tr>"


def _text(text: str) -> str:
    return escape("".join(letter if letter.isprintable() else " " for letter in text))
