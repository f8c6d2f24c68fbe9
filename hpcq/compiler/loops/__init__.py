"""The loops that are written by hand for numba. A run imports them only if they are not in the cache."""
