"""Runs a pickle's instructions without importing or calling anything that it names.

A restricted `pickle.Unpickler` is not enough: it still hands hostile state to NumPy's C code, takes
whatever memory an instruction claims, and overflows the stack on hashing a deep tuple. Here a call
only leaves a record, and `stand_ins` turns the records into plain data afterwards.
"""

from __future__ import annotations

import codecs
import io
import pickletools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....errors import InputError
from .stand_ins import Call, PickledGlobal, Resolver, is_allowed

_MAX_INSTRUCTIONS = 10_000_000
_OPCODES = {opcode.code.encode("latin-1"): opcode for opcode in pickletools.opcodes}
_LITERALS = {
    "INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1", "LONG4", "FLOAT", "BINFLOAT", "STRING",
    "BINSTRING", "SHORT_BINSTRING", "BINBYTES", "SHORT_BINBYTES", "BINBYTES8", "BYTEARRAY8", "UNICODE",
    "SHORT_BINUNICODE", "BINUNICODE", "BINUNICODE8",
}  # fmt: skip
_FRESH: dict[str, Callable[[], Any]] = {
    "NONE": lambda: None, "NEWTRUE": lambda: True, "NEWFALSE": lambda: False,
    "EMPTY_LIST": list, "EMPTY_SET": list, "EMPTY_TUPLE": tuple,
}  # fmt: skip


def unpickle(stream: io.BytesIO, path: Path, storage: Callable[[str], bytes] | None = None) -> Any:
    """The next pickle in `stream`, as plain data. `storage` gives a torch tensor's bytes by key."""
    resolver = Resolver(path, storage)
    return resolver.plain(record(stream, resolver))


def record(stream: io.BytesIO, resolver: Resolver) -> Any:
    """The next pickle in `stream`, with its calls still as records."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about odd escapes in text pickles
        return _Machine(stream, resolver).run()


class _Machine:
    def __init__(self, stream: io.BytesIO, resolver: Resolver) -> None:
        self.stream, self.resolver = stream, resolver
        self.stack: list[Any] = []
        self.marks: list[int] = []
        self.memo: dict[int, Any] = {}

    def run(self) -> Any:
        for _ in range(_MAX_INSTRUCTIONS):
            opcode = _OPCODES.get(self.stream.read(1))
            if opcode is None:
                raise ValueError("it is cut short, or is no pickle")
            if opcode.name == "STOP":
                return self.stack.pop()
            self._step(opcode.name, self._argument(opcode))
        raise ValueError("it holds too many separate values")

    def _argument(self, opcode: pickletools.OpcodeInfo) -> Any:
        if opcode.name == "STRING":  # Python 2 wrote array bytes so, and pickletools reads only ASCII
            return codecs.escape_decode(self.stream.readline().rstrip()[1:-1])[0].decode("latin-1")  # type: ignore[attr-defined]
        return None if opcode.arg is None else opcode.arg.reader(self.stream)

    def _step(self, name: str, argument: Any) -> None:
        stack = self.stack
        match name:
            case _ if name in _LITERALS:
                stack.append(argument)
            case _ if name in _FRESH:
                stack.append(_FRESH[name]())
            case "PROTO" | "FRAME" | "READONLY_BUFFER":
                pass
            case "MARK":
                self.marks.append(len(stack))
            case "PUT" | "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                self.memo[len(self.memo) if argument is None else argument % 2**32] = stack[-1]
            case "GET" | "BINGET" | "LONG_BINGET":
                stack.append(self.memo[argument])
            case "POP":
                stack.pop()
            case "POP_MARK":
                self._take()
            case "DUP":
                stack.append(stack[-1])
            case "TUPLE" | "TUPLE1" | "TUPLE2" | "TUPLE3":
                stack.append(tuple(self._take(int(name[5:]) if name[5:] else None)))
            case "LIST" | "FROZENSET":
                stack.append(self._take())
            case "APPEND" | "APPENDS" | "ADDITEMS":
                values = self._take(1 if name == "APPEND" else None)
                list.extend(stack[-1], values)
            case "EMPTY_DICT" | "DICT":
                stack.append(Call("builtins.dict", (), self._take() if name == "DICT" else []))
            case "SETITEM" | "SETITEMS":
                values = self._take(2 if name == "SETITEM" else None)
                stack[-1].items.extend(values)
            case "GLOBAL" | "STACK_GLOBAL":
                stack.append(self._name(*(self._take(2) if argument is None else argument.split())))
            case "REDUCE" | "NEWOBJ":
                function, arguments = self._take(2)
                stack.append(Call(function.name, arguments, []))
            case "BINPERSID":
                stack.append(Call("torch.storage", stack.pop(), []))
            case "BUILD":
                self._build(stack.pop())
            case _:
                raise ValueError(f"it uses the pickle instruction {name}, which is not allowed")

    def _take(self, count: int | None = None) -> list[Any]:
        """Pops `count` values, or all since the last mark."""
        start = self.marks.pop() if count is None else len(self.stack) - count
        if start < 0:
            raise ValueError("the pickle is damaged")
        values = self.stack[start:]
        del self.stack[start:]
        return values

    def _name(self, module: str, attribute: str) -> PickledGlobal:
        name = PickledGlobal.of(module, attribute)
        if not is_allowed(name.name):
            raise InputError(
                f"{self.resolver.path.name} asks to run {name.name[:80]!r}, which is not allowed. "
                "Save it with plain arrays only, for example as .npz."
            )
        return name

    def _build(self, state: Any) -> None:
        call = self.stack[-1]
        if not isinstance(call, Call):
            raise ValueError("the pickle is damaged")
        call.state = state
        if call.name == "joblib.NumpyArrayWrapper":  # the array follows as raw bytes
            call.arguments = (self.resolver.joblib_array(state, self.stream, record),)
