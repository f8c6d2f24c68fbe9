"""What a call from Python has that a command has not: messages that name its arguments, and progress in a notebook.

Messages throughout hpcq name a flag as the command line spells it. `hpcq/__init__.py` passes each public function
through `for_python`, which rewords its errors and log lines:

    add --overwrite, or change --output      add overwrite=True, or change `output`
    add --workers N                          add workers=N
    use `hpcq run`                           use `hpcq.run`

Only flags that the function has as arguments change, and none within a `shell command` or "quotation".
"""

import functools
import inspect
import logging
import os
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from hpcq.errors import HpcqError, InputError
from hpcq.notebook import showing_log

_PARTS = re.compile(
    r"`hpcq (?P<command>\w+)`|`[^`\n]*`|\"[^\"\n]*\"|(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w=/-])"
)
_END = r"(?=[.,:;)]?(?:\s|$))"  # of a word in a sentence
_NUMBER = r"-?\d[\d.]*?(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class Call:
    """What is needed to reword a message for one call of a public function."""

    defaults: Mapping[str, Any]  # of every argument
    given: Mapping[str, Any]
    choices: Collection[str]  # the words that its docstring has in quotes
    functions: Collection[str]  # the public ones

    def reword(self, message: str) -> str:
        text, position = "", 0
        for part in _PARTS.finditer(message):
            if part.start() < position:
                continue
            name, new, length = (part["flag"] or "").replace("-", "_"), part[0], 0
            if part["command"] in self.functions:
                new = f"`hpcq.{part['command']}`"
            elif name in self.defaults:
                new, length = self._argument(name, message[part.end() :], leads=part.start() == 0)
            text, position = text + message[position : part.start()] + new, part.end() + length
        text = (text + message[position:]).replace("run the same command", "make the same call")
        return text.replace("run the command", "make the call").replace("the same command", "the same call")

    def _argument(self, name: str, rest: str, leads: bool) -> tuple[str, int]:
        """The flag as an argument, and how many characters of the `rest` of the message were its value."""
        if self.defaults[name] is False:
            return f"{name}=True", 0
        if (value := self.given.get(name)) is not None:
            value = os.fspath(value) if isinstance(value, os.PathLike) else value
            # A message that starts with `--flag VALUE:` quotes what the user gave.
            quoted = re.match(rf" \S+(?: {_NUMBER})?(?=:\s| holds| has)", rest) if leads else None
            if found := (isinstance(value, str) and re.match(f" {re.escape(value)}{_END}", rest)) or quoted:
                return f"{name}={_written(value)}", found.end()
        if found := re.match(rf" ({_NUMBER}|[A-Z]+){_END}", rest):
            return f"{name}={found[1]}", found.end()
        if (found := re.match(rf" (\S+?){_END}", rest)) and (found[1] in self.choices or "." in found[1]):
            return f"{name}={_written(found[1])}", found.end()
        return f"`{name}`", 0


def _written(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else reprlib.repr(getattr(value, "tolist", lambda: value)())


_current: ContextVar[Call | None] = ContextVar("call", default=None)


def _reword_record(record: logging.LogRecord) -> bool:
    if call := _current.get():
        record.msg, record.args = call.reword(record.getMessage()), ()
    return True


logging.getLogger("hpcq").addFilter(_reword_record)


def for_python(thing: Any, functions: Collection[str]) -> Any:
    """A public function, or a class whose objects are called like one, as users get it. Anything else is unchanged."""
    if inspect.isfunction(thing):
        public = _wrapped(thing, thing, functions)
        public.__module__ = "hpcq"  # where pickle looks for it
        return public
    if inspect.isclass(thing) and "__call__" in vars(thing):
        for name, method in list(vars(thing).items()):
            if inspect.isfunction(method) and (name in ("__init__", "__call__") or not name.startswith("_")):
                setattr(thing, name, _wrapped(method, vars(thing).get("__init__", method), functions))
    return thing


def _wrapped(function: Callable[..., Any], maker: Callable[..., Any], functions: Collection[str]) -> Callable[..., Any]:
    """A method's messages may also name the arguments of `maker`, which made its object."""
    signature = inspect.signature(function)
    parameters = {**inspect.signature(maker).parameters, **signature.parameters}
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    choices = set(re.findall(r'"([\w-]+)"', f"{function.__doc__} {maker.__doc__}"))

    @functools.wraps(function)
    def called(*arguments: Any, **keywords: Any) -> Any:
        given = keywords
        with suppress(TypeError):  # the function itself says what is wrong with the arguments
            given = signature.bind(*arguments, **keywords).arguments
        call = Call(defaults, given, choices, functions)
        token = _current.set(call)
        try:
            with showing_log():
                return function(*arguments, **keywords)
        except HpcqError as error:
            error.args = tuple(call.reword(part) if isinstance(part, str) else part for part in error.args)
            vars(error).update({name: call.reword(part) for name, part in vars(error).items() if isinstance(part, str)})
            if isinstance(error, InputError):  # the fault is in the caller's line, so hpcq's own lines are only noise
                raise error.with_traceback(None) from None
            raise
        finally:
            _current.reset(token)

    return called
