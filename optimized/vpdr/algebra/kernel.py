"""How kernels are compiled. A kernel's annotations are its machine signature.

Kernels release the GIL, allocate nothing and check no bounds: the Python function beside each one
owns the shapes. Their inner loops count up from zero over contiguous slices, which LLVM vectorizes.
"""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from vpdr.algebra.kernel_variants import Variants

Elements = NDArray[np.uint64]
"""Field elements, always reduced."""
Integers = NDArray[np.signedinteger[Any]]
Positions = NDArray[np.int64]

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., object])

# numba watches only a kernel's own file, so the files that kernels inline go into its cached name.
_INLINED = "kernel.py", "scalar.py", "vector_ir.py"
_SHARED_CODE = f"_{zlib.crc32(b''.join(Path(__file__).with_name(name).read_bytes() for name in _INLINED)):x}"


def array(dimensions: int, *dtypes: str, writes: bool = False) -> list[object]:
    """The machine types of a contiguous array argument. A kernel is compiled once for each."""
    return [numba.types.Array(getattr(numba, dtype), dimensions, "C", not writes) for dtype in dtypes]


Word = Annotated[np.uint64, [numba.uint64]]
In1 = Annotated[Elements, array(1, "uint64")]
In2 = Annotated[Elements, array(2, "uint64")]
In3 = Annotated[Elements, array(3, "uint64")]
Out1 = Annotated[Elements, array(1, "uint64", writes=True)]
Out2 = Annotated[Elements, array(2, "uint64", writes=True)]
Out3 = Annotated[Elements, array(3, "uint64", writes=True)]

CACHE_LINE_BYTES = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start a line of the cache. In numpy's own, each load of a long vector touches two lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % CACHE_LINE_BYTES :][:size].view(dtype).reshape(shape)


_KERNELS: list[Variants] = []


def kernel(function: _Function) -> _Function:
    """Compile at the first call, for that call's types only, or load from numba's cache."""
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    choices = [[numba.int64] if hint is int else get_args(hint)[1] for hint in hints.values()]
    compiler = numba.njit(nogil=True, error_model="numpy", _nrt=False)
    variants = Variants(function, choices, compiler, _SHARED_CODE)
    _KERNELS.append(variants)
    return cast(_Function, variants)


def compile_kernels() -> None:
    """Compile every kernel that has been imported, for all of its types, so that no later call has to.

    A client does so before its first request: a pause between the rounds could depend on a hit.
    A server does so before it reports ready.
    """
    for variants in _KERNELS:
        variants.compile_all()


def inline(function: _Function) -> _Function:
    """A piece of a kernel. It is inlined early, since compiled on its own it would not vectorize."""
    return cast(_Function, numba.njit(inline="always")(function))


def _type_choose(_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return if_true(numba.boolean, if_true, if_true), emit


choose: Callable[[Any, _Value, _Value], _Value] = intrinsic(_type_choose)
"""`if_true if condition else if_false` in a kernel, marked so that the compiler makes no branch of it."""
