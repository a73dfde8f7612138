"""The allow-list: for each class that a pickle may name, our own code that builds plain data instead.

Dictionaries, lists, tuples, strings, numbers and NumPy arrays come out. Tensors, chumpy arrays and
sparse matrices become arrays, and sets become lists.
"""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .... import limits

_VALUE_BYTES = 64  # what each value is charged against the limit on unpacked size
_OLD_MODULES = {"__builtin__": "builtins", "copy_reg": "copyreg"}
_TORCH_TYPES = {
    "Float": "<f4", "Double": "<f8", "Half": "<f2", "Long": "<i8", "Int": "<i4", "Short": "<i2",
    "Char": "i1", "Byte": "u1", "Bool": "b1",
}  # fmt: skip
TORCH_STORAGES = {f"torch.{name}Storage": np.dtype(code) for name, code in _TORCH_TYPES.items()}
_ONLY_NAMED = {"builtins.object", "numpy.ndarray", "numpy.matrix", *TORCH_STORAGES}


@dataclass(frozen=True)
class PickledGlobal:
    """A class or function, by package and own name: the modules between them differ by version."""

    name: str

    @classmethod
    def of(cls, module: str, attribute: str) -> PickledGlobal:
        package = str.partition(module, ".")[0]
        return cls(".".join([_OLD_MODULES.get(package, package), attribute]))


@dataclass(eq=False)
class Call:
    name: str
    arguments: Any
    items: list[Any]  # keys and values in turn
    state: Any = None


def is_allowed(name: str) -> bool:
    return name in _BUILDERS or name in _ONLY_NAMED


class Resolver:
    """Turns records into data, and counts its size as if nothing in it were shared."""

    def __init__(self, path: Path, storage: Callable[[str], bytes] | None = None) -> None:
        self.path, self.storage, self.spent = path, storage, 0
        self._done: dict[int, tuple[Any, Any, int]] = {}

    def charge(self, size: int) -> None:
        self.spent += size
        limits.check_unpacked(self.path, self.spent)

    def plain(self, value: Any) -> Any:
        if not isinstance(value, Call | list | tuple):
            self.charge(_VALUE_BYTES + (len(value) if isinstance(value, str | bytes | bytearray) else 0))
            return value
        if id(value) in self._done:
            _, result, size = self._done[id(value)]
            self.charge(size)
            return result
        before = self.spent
        self.charge(_VALUE_BYTES)
        if isinstance(value, Call):
            parts = self.plain(value.arguments), self.plain(value.items), self.plain(value.state)
            result = _BUILDERS[value.name](self, Call(value.name, *parts))
        else:
            result = type(value)([self.plain(item) for item in value])
        self._done[id(value)] = value, result, self.spent - before  # holding `value` keeps its id taken
        return result

    def count(self, shape: Any, item_bytes: int) -> int:
        """The number of elements, once an array of this shape is known to be affordable."""
        if len(shape) > 32 or not all(isinstance(n, int | np.integer) and 0 <= n < 2**40 for n in shape):
            raise ValueError("an array has an impossible shape")
        self.charge(math.prod(max(int(n), 1) for n in shape) * max(item_bytes, 1))
        return math.prod(int(n) for n in shape)

    def array(self, data: Any, dtype: np.dtype, shape: Any, fortran_order: bool = False) -> np.ndarray:
        count = self.count(shape, dtype.itemsize)
        if dtype.hasobject:
            if not isinstance(data, list) or len(data) != count:
                raise ValueError("an array is cut short")
            return np.fromiter(data, object, count).reshape(shape)
        data = data.encode("latin-1") if isinstance(data, str) else memoryview(data)
        flat = np.frombuffer(data, dtype, count) if count * dtype.itemsize else np.zeros(count, dtype)
        return flat.reshape(shape, order="F" if fortran_order else "C").copy()

    def joblib_array(self, state: Any, stream: io.BytesIO, record: Callable[..., Any]) -> Any:
        header = self.plain(state)
        dtype, shape = header["dtype"], header["shape"]
        if dtype.hasobject:
            return record(stream, self)
        if header.get("numpy_array_alignment_bytes") is not None:
            stream.read(stream.read(1)[0])
        data = stream.read(self.count(shape, 0) * dtype.itemsize)
        return self.array(data, dtype, shape, header["order"] == "F")


def _dictionary(resolver: Resolver, call: Call) -> dict[Any, Any]:
    given = call.arguments[0] if call.arguments and isinstance(call.arguments[0], list) else []
    pairs = [*given, *zip(call.items[::2], call.items[1::2], strict=True)]
    return {key: value for key, value in pairs}  # noqa: C416 (a malformed pair must raise ValueError)


def _dtype(resolver: Resolver, call: Call) -> np.dtype:
    code, order = call.arguments[0], call.state[1]
    if not re.fullmatch(r"[biufSUO]\d{1,6}", code) or order not in ("<", ">", "|", "="):
        raise ValueError("an array has a type that is not allowed")
    return np.dtype(object) if code[0] == "O" else np.dtype(order + code)


def _array(resolver: Resolver, call: Call) -> np.ndarray:
    shape, dtype, fortran_order, data = call.state[-4:]
    return resolver.array(data, dtype, shape, fortran_order)


def _array_from_buffer(resolver: Resolver, call: Call) -> np.ndarray:
    data, dtype, shape, order = call.arguments[:4]
    if order == "K":  # stored with its axes permuted
        return resolver.array(data, dtype, shape).transpose(call.arguments[4])
    return resolver.array(data, dtype, shape, order == "F")


def _old_style_object(resolver: Resolver, call: Call) -> Any:
    name = call.arguments[0].name
    return _BUILDERS[name](resolver, Call(name, (), call.items, call.state))


def _sparse(resolver: Resolver, call: Call) -> np.ndarray:
    state = call.state
    shape, values = state.get("_shape") or state["shape"], state["data"]
    resolver.count(shape, 8)
    if "coo" in call.name:
        where = state.get("coords") or (state["row"], state["col"])
    else:
        outer = np.searchsorted(state["indptr"], np.arange(len(values)), side="right") - 1
        where = (outer, state["indices"]) if "csr" in call.name else (state["indices"], outer)
    dense = np.zeros(shape)
    np.add.at(dense, tuple(np.ravel(index) for index in where), np.ravel(values).astype(float))
    return dense


def _chumpy_selection(resolver: Resolver, call: Call) -> np.ndarray:
    source, chosen = np.ravel(call.state["a"]), np.ravel(call.state["idxs"])
    resolver.count(chosen.shape, source.itemsize)
    return source[chosen].reshape(call.state.get("preferred_shape") or -1)


def _torch_storage(resolver: Resolver, call: Call) -> np.ndarray:
    _, kind, key = call.arguments[:3]
    if resolver.storage is None:
        raise ValueError("it refers to tensors that it does not hold")
    data = resolver.storage(key)
    resolver.charge(len(data))
    return np.frombuffer(data, TORCH_STORAGES[kind.name])


def _tensor(resolver: Resolver, call: Call) -> np.ndarray:
    storage, offset, shape, strides = call.arguments[:4]
    resolver.count(shape, 8 + storage.itemsize)
    # Indexing checks its bounds, which a strided view would not.
    index = np.full(shape, int(offset))
    for steps, stride in zip(np.indices(shape, sparse=True), strides, strict=True):
        index += steps * int(stride)
    return np.asarray(storage.ravel()[index])


def _first_argument(resolver: Resolver, call: Call) -> Any:
    return call.arguments[0] if call.arguments else []


_BUILDERS: dict[str, Callable[[Resolver, Call], Any]] = {
    **dict.fromkeys(("builtins.dict", "collections.OrderedDict", "collections.defaultdict"), _dictionary),
    **dict.fromkeys(("builtins.list", "builtins.set", "builtins.frozenset", "torch.Size"), _first_argument),
    **dict.fromkeys(("joblib.NumpyArrayWrapper", "torch._rebuild_parameter"), _first_argument),
    **{f"scipy.{layout}_{kind}": _sparse for layout in ("csc", "csr", "coo") for kind in ("matrix", "array")},
    "builtins.bytes": lambda resolver, call: b"",
    "_codecs.encode": lambda resolver, call: str.encode(call.arguments[0], "latin-1"),
    "copyreg._reconstructor": _old_style_object,
    "numpy.dtype": _dtype,
    "numpy._reconstruct": _array,
    "numpy._frombuffer": _array_from_buffer,
    "numpy.scalar": lambda resolver, call: resolver.array(call.arguments[1], call.arguments[0], ()).item(),
    "chumpy.Ch": lambda resolver, call: call.state["x"],
    "chumpy.Select": _chumpy_selection,
    "torch.storage": _torch_storage,
    "torch._rebuild_tensor_v2": _tensor,
}
