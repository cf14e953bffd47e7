cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t


cdef extern from "levels.h":
    ctypedef struct Steps:
        int cells
        const float *entry
        const float *step
        const float *skip
        float hold, linger

cdef enum:
    MOST_LEVELS = 65


cdef struct Pile:  # a growing array
    void *items
    int size, room


cdef struct Node:  # a level at a frame boundary; its number is frame * levels + level
    float cost
    int32_t first_edge, end_edge, best_edge


cdef struct Edge:  # a word, or a frame of silence, into a node
    float cost  # of the best path that ends with this edge
    int32_t origin, template, word


cdef struct Level:
    float *costs  # padded rows: two that take turns as `best` and `next`, then any `stay`
    int32_t *origins
    float lowest  # infinite while the level is pruned


@cython.final
cdef class Layout:
    cdef Steps steps
    cdef float[:, ::1] step_costs
    cdef int32_t[::1] exit_cells, exit_templates  # where a word may end, sorted by word
    cdef float[::1] exit_costs, template_costs
    cdef int32_t[::1] words, word_ends  # each word, or TALK, and where its exits end
    cdef float silence_cost, loud_silence_cost, beam


@cython.final
cdef class LevelBuilder:
    cdef Layout layout
    cdef Level[MOST_LEVELS] levels
    cdef Pile nodes, edges
    cdef int count, row, turn
    cdef float lowest
    cdef bint busy
    cdef readonly bint listed_talk  # whether any of the strings last given held talk

    cdef int run(
        self, const float *distances, Py_ssize_t columns, const uint8_t *speech, Py_ssize_t frames
    ) except -1 nogil
    cdef uint64_t guess_hash(self) noexcept nogil

    cpdef reset(self)
    cdef int check_idle(self) except -1
    cdef int advance(self, const float *distances, float silence) except -1 nogil
    cdef int match_templates(
        self, int index, int before, const float *distances, float limit
    ) except -1 nogil
    cdef int clear(self, Level *level) except -1 nogil
    cdef int add_node(self, int index, int previous, float silence) except -1 nogil
    cdef void add_edge(self, Node *node, Edge edge) noexcept nogil
    cdef Node *node(self, int number) noexcept nogil
    cdef Edge *edge(self, int number) noexcept nogil
    cdef int leading_node(self) noexcept nogil
    cdef Edge *word_into(self, int node) noexcept nogil
    cdef tuple spans(self, Pile traced, int step)
