"""The size that a classic netCDF file must have.

The netCDF library reads zeros past the end of a file that was cut off, and does not tell where
its variables start, so the header is read here.
"""

import math
from pathlib import Path
from typing import BinaryIO

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Header:
    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, size: int | None = None) -> int:
        size = size or self.count_bytes
        if len(content := self._file.read(size)) < size:
            raise ValueError("its header is cut off")
        return int.from_bytes(content)

    def entries(self) -> range:
        self.number(4)  # says what the list is of
        return range(self.number())

    def skip_values(self, size: int = 1) -> None:
        self._file.seek(_padded(self.number() * size), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_values()
            self.skip_values(_TYPE_BYTES[self.number(4)])


def check_complete(path: Path) -> None:
    """Raise a ValueError if a classic file ends before its last value; let other files pass."""
    with path.open("rb") as file:
        if (magic := file.read(4)) not in MAGIC:
            return
        needed = _end_of_values(_Header(file, magic[3]))
    if (size := path.stat().st_size) < needed:
        raise ValueError(f"it is cut off after {size:,} of {needed:,} bytes")


def _end_of_values(header: _Header) -> int:
    n_records = header.number()
    lengths = []
    for _ in header.entries():
        header.skip_values()
        lengths.append(header.number())
    header.skip_attributes()
    ends, in_records = [0], []
    for _ in header.entries():
        header.skip_values()
        shape = [lengths[header.number()] for _ in range(header.number())]
        header.skip_attributes()
        size = _TYPE_BYTES[header.number(4)] * math.prod(filter(None, shape))
        header.number()  # the size again, but capped at 4 GiB
        end = header.number(header.offset_bytes) + size
        if 0 in shape:
            in_records.append((end, size))
        else:
            ends.append(end)
    # A file written as a stream has no count of records.
    if in_records and 0 < n_records < 2 ** (8 * header.count_bytes) - 1:
        sizes = [size for _, size in in_records]
        record = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        ends += [end + (n_records - 1) * record for end, _ in in_records]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
