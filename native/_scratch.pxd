"""Memory for the length of one call. Streams take turns with it, so it stays in the cache."""

cdef extern from "compiler.h" nogil:
    void *allocate_lines(size_t size)
    void release "free_lines"(void *memory)


cdef inline void *allocate(size_t size) except NULL nogil:
    cdef void *memory = allocate_lines(size // 64 * 64 + 64)
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory
