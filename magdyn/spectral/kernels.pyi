from magdyn.arrays import Array

LANES: int
SHORT_LANES: int

def multiply(a: Array, b: Array, scale: float, out: Array, add: bool) -> None: ...

class Hemispheres:
    def __init__(self, whole: Array, halves: Array, factors: Array, is_symmetric: bool) -> None: ...
    def move(self, to_whole: bool) -> None: ...

class SphereCopier:
    def __init__(
        self,
        buffer: Array,
        starts: Array,
        widths: Array,
        counts: Array,
        places: Array,
        spectra: Array,
    ) -> None: ...
    def copy(self, first_row: int, rows: int, to_buffer: bool) -> None: ...

class BlockChains:
    def __init__(self, *arrays: Array) -> None: ...
    def factor(self, scales: Array) -> None: ...
    def solve(self, x: Array) -> None: ...

def multiply_blocks(
    plan: Array,
    matrices: Array,
    factors: Array,
    source: Array,
    target: Array,
    scratch: Array,
    widened: Array,
) -> None: ...
def multiply_compact(rows: Array, scales: Array, x: Array) -> Array: ...
