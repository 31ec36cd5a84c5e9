"""Random numbers from a search's own generator, so that threads do not disturb each other."""

import numpy as np

from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import Work


@kernel
def uniform(work: Work) -> float:
    """In [0, 1), by Marsaglia's xorshift."""
    bits = work.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    work.random[0] = bits
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def below(work: Work, limit: int) -> int:
    return int(uniform(work) * limit)
