"""Safe YAML, read as people mean it: ``2e6`` is a number, while ``NO`` and ``1:30`` are text."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from mccover.errors import InputError
from mccover.inputs.validation.text_file import read_text

MAX_MEGABYTES = 2
MAX_VALUES = 1_000_000  # with every alias written out
MAX_DEPTH = 50

_TAG = "tag:yaml.org,2002:"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
# The scalars of YAML 1.2, in place of PyYAML's 1.1. The first that matches applies.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": rf"[-+]?{_DIGITS}",
    "float": rf"[-+]?(?:{_DIGITS}\.?|(?:{_DIGITS})?\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}


def load_yaml(path: Path, notices: list[str] | None = None) -> object:
    """The plain content of a YAML file: mappings with text keys, lists and scalars.

    An empty file gives None. `notices` is as in `read_text`.
    """
    # Text pasted from a web page is indented with no-break spaces, which YAML takes for letters.
    text = read_text(path, MAX_MEGABYTES, notices).replace("\xa0", " ")
    try:
        return yaml.load(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe(error, path)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: a control character. Remove it.") from None


def _describe(error: yaml.MarkedYAMLError, path: Path) -> str:
    mark, opened = error.problem_mark, error.context_mark
    place = f"{path}, line {mark.line + 1}" if mark else str(path)
    if isinstance(error, _Refusal):
        return f"{place}: {error.problem}"
    if "'\\t'" in str(error.problem):
        return f"{place}: YAML does not allow a tab here. Use spaces."
    context = f" ({error.context} from line {opened.line + 1})" if opened else ""
    return (
        f"{place}: not valid YAML: {error.problem}{context}. "
        "Check the indentation, brackets and quotes there."
    )


class _Refusal(yaml.MarkedYAMLError):
    """Valid YAML that is not accepted."""

    def __init__(self, problem: str, mark: Any) -> None:
        super().__init__(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    """A YAML loader that checks each node as it is composed, before any alias is expanded."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(rf"(?:{form})\Z")) for kind, form in _SCALARS.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._values = 0
        self._values_in: dict[yaml.Node, int] = {}

    def compose_node(self, parent: Any, index: Any) -> yaml.Node:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None) not in (None, _TAG + "str"):
            raise _Refusal(f"the tag {event.tag} is not allowed. Remove it.", event.start_mark)
        if self._depth == MAX_DEPTH:
            raise _Refusal(f"nested more than {MAX_DEPTH} deep. Flatten it.", event.start_mark)
        before = self._values
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        assert node is not None
        if isinstance(event, yaml.AliasEvent):
            # An alias inside its own anchor has no size yet, and no end.
            self._values += self._values_in.get(node, MAX_VALUES)
        else:
            self._values += 1
            self._values_in[node] = self._values - before
            if isinstance(node, yaml.MappingNode):
                _make_keys_text(node)
        if self._values > MAX_VALUES:
            raise _Refusal(
                f"aliases expand to more than {MAX_VALUES:,} values. Use fewer.", event.start_mark
            )
        return node

    def construct_decimal(self, node: yaml.ScalarNode) -> int:
        """Read ``010`` as ten, not as an octal number."""
        try:
            return int(node.value)
        except ValueError:
            raise _Refusal("the number has too many digits.", node.start_mark) from None


_Loader.add_constructor(_TAG + "int", _Loader.construct_decimal)


def _make_keys_text(mapping: yaml.MappingNode) -> None:
    """Keep keys as they were typed, so that a process may be called 2018, and refuse repeats."""
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _Refusal("a key must be a plain name. Check the brackets.", key.start_mark)
        if key.value in lines:
            raise _Refusal(
                f"the key {key.value!r} is already set on line {lines[key.value]}. Keep one.",
                key.start_mark,
            )
        lines[key.value] = key.start_mark.line + 1
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"
