"""The per-sample loops, and nothing else.

A kernel is a leaf function over `array('i')` buffers (`ptr32`), bytes (`ptr8`) and ints. It calls nothing,
not even `abs`, and reads no name from another module, so that viper and numba can both compile it. Every
intermediate stays inside +-2^30: past that a board allocates, viper wraps, and the twin differs. Viper
refuses the annotation `None`, so a kernel with nothing to say returns 0.

Constants are private, so the compiler inlines them and they take no heap; a public one also aborts
mpy-cross 1.25 under viper. A module that shares a slot repeats its name, and a test holds the two equal.
"""
