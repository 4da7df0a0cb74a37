"""The vector type, the compiler with its cache, and threads: what every kernel is made with."""
