"""Machine code that is kept between runs. All use of nutpie's and Numba's private names is in this folder.

Without the folder, `--sampler auto` says so and goes on with nutpie's public interface.
"""

from hivbayes.sampling.cache.compiled import CachedSampler

__all__ = ["CachedSampler"]
