"""The matrices and structs of a .mat file (versions 5 to 7).

scipy.io.loadmat is not used because a damaged file can crash it or make it ask for any amount of memory.
"""

import math
import zlib
from collections.abc import Iterator

import numpy as np

from psigrid.models.readers import limits
from psigrid.models.readers.matlab.values import EMPTY, Array, Matrix, Struct, Unknown, Value
from psigrid.models.readers.source import Source

_HEADER = 128
_COMPRESSED = 15
_PIECE = 10_000  # bytes, which unpack to 10 MB at most
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS, _COMPLEX = 2, range(6, 16), 17, 0x800
_NOT_NUMBERS = Unknown("there is something other than real numbers", remedy="give a full matrix of numbers")

_Element = tuple[int, memoryview]


def read_mat(data: bytes, source: Source) -> Struct:
    mark = data[_HEADER - 4 : _HEADER]
    if mark not in (b"\0\1IM", b"\1\0MI"):
        cause = "this is not a .mat file of version 5 to 7" if data else "the file is empty"
        raise source.error(None, f"{cause}; write it again with save -v7.")
    try:
        return _Reader("<" if mark.endswith(b"IM") else ">").variables(memoryview(data)[_HEADER:])
    except Unknown as fault:
        cause = fault.cause
    except (ValueError, LookupError, zlib.error):
        cause = "the file is damaged"
    raise source.error(None, f"{cause}; write just the case again with save -v7.")


class _Reader:
    def __init__(self, order: str) -> None:
        self.order = order
        self.bytes_left, self.elements_left = 2 * limits.FILE_BYTES, limits.TOKENS // 10

    def variables(self, data: memoryview) -> Struct:
        found = {}
        for kind, content in self.elements(data):
            for _, matrix in (
                self.elements(self.inflated(content)) if kind == _COMPRESSED else [(kind, content)]
            ):
                name, value = self.matrix(matrix, nested=False)
                found[name] = value
        return Struct(found)

    def inflated(self, content: memoryview) -> memoryview:
        """It is measured in pieces first, so that what is too large or damaged is never held."""
        inflater, size = zlib.decompressobj(), 0
        for start in range(0, len(content), _PIECE):
            size += len(inflater.decompress(content[start : start + _PIECE]))
            if size > self.bytes_left:
                raise Unknown(
                    f"the file unpacks to more than the limit of {2 * limits.FILE_BYTES // 10**6} MB"
                )
            if inflater.eof:
                self.bytes_left -= size
                return memoryview(zlib.decompress(content, bufsize=size + 1))
        raise Unknown("the file is truncated or damaged")

    def elements(self, data: memoryview) -> Iterator[_Element]:
        while len(data):
            self.elements_left -= 1
            if self.elements_left < 0:
                raise Unknown("the file has more variables and fields than the limit")
            kind, size = np.frombuffer(data, f"{self.order}u4", 2).tolist()
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[4:8][: kind >> 16]
                size = 0
            elif size > len(data) - 8:
                raise Unknown("the file is truncated or damaged")
            else:
                yield kind, data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def numbers(self, element: _Element) -> Array:
        return np.frombuffer(element[1], self.order + _NUMBERS[element[0]])

    def matrix(self, content: memoryview, nested: bool) -> tuple[str, Value]:
        if not len(content):
            return "", EMPTY
        elements = self.elements(content)

        def take() -> _Element:
            return next(elements, (0, content))

        flags = int(np.frombuffer(take()[1], f"{self.order}u4")[0])
        if (kind := flags & 0xFF) == _OPAQUE_CLASS:
            return bytes(take()[1]).decode("latin-1"), _NOT_NUMBERS
        shape = np.frombuffer(take()[1], f"{self.order}i4")[:32].tolist()
        name = bytes(take()[1]).decode("latin-1")
        # A case's tables lie at most one struct deep.
        if kind == _STRUCT_CLASS and shape == [1, 1] and not nested:
            width, names = int(np.frombuffer(take()[1], f"{self.order}i4")[0]), bytes(take()[1])
            starts = range(0, len(names), max(width, 1))
            fields = (names[start : start + width].partition(b"\0")[0].decode("latin-1") for start in starts)
            values = (self.matrix(field, nested=True)[1] for _, field in elements)
            return name, Struct(dict(zip(fields, values, strict=True)))
        if kind not in _NUMERIC_CLASSES or flags & _COMPLEX or len(shape) != 2:
            return name, _NOT_NUMBERS
        cells = self.numbers(take())
        self.bytes_left -= cells.size * (8 - cells.itemsize)
        if min(shape) < 0 or math.prod(shape) != cells.size or self.bytes_left < 0:
            raise Unknown("a matrix is damaged, or larger than the limit")
        with np.errstate(all="ignore"):
            return name, Matrix(cells.astype(float).reshape(shape, order="F"))
