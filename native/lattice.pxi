# The word lattice that level building leaves, and its N best strings.

from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free, malloc, realloc

cdef enum:
    SILENCE = -1  # in place of a template: one frame of background
    TALK = -1  # in place of a word: any of those that are no part of a number
    MOST_STEPS = 200000  # bounds the time and memory of one N-best search


cdef inline int reserve(Pile *pile, int more, size_t item_size) except -1 nogil:
    if more <= pile.room - pile.size:
        return 0
    cdef size_t room = pile.room + pile.room // 2 + <size_t>max(more, 256)
    cdef void *grown = realloc(pile.items, room * item_size) if room < 1 << 29 else NULL
    if grown == NULL:
        with gil:
            raise MemoryError()
    pile.items, pile.room = grown, room
    return 0


cdef inline void *append(Pile *pile, size_t item_size) except NULL nogil:
    reserve(pile, 1, item_size)
    pile.size += 1
    return <char *>pile.items + (pile.size - 1) * item_size


cdef inline uint64_t hashed(uint64_t earlier, int word) noexcept nogil:
    """The hash of a string of words, from that of the string without this one."""
    cdef uint64_t mixed = (earlier + word + 2) * 0x9E3779B97F4A7C15ULL
    return mixed ^ mixed >> 29


cdef struct Step:  # an edge on a path that is being traced from the end
    uint64_t suffix  # a hash of the words from here to the end; odd if the first is talk
    int32_t edge, node, later, next_visit


cdef struct Detour:  # a path not yet traced: `edge` into `node`, then step `later` onwards
    float cost
    int32_t edge, node, later


@cython.final
cdef class Tracer:
    """Distinct word strings in order of cost.

    Forward costs are exact, so a path's cost is the best one's plus what its detours lose. Each
    detour is followed back by best edges. A path that meets a node with the same words behind it
    as an earlier path is a worse timing of the same strings, and is dropped.
    """

    cdef Node *nodes
    cdef Edge *edges
    cdef int32_t *visits  # for each node, 1 + its latest step
    cdef Pile steps, heap
    cdef bint is_copy  # whether the nodes and edges are its own

    def __dealloc__(self):
        if self.is_copy:
            free(self.nodes)
            free(self.edges)
        free(self.visits)
        free(self.steps.items)
        free(self.heap.items)

    cdef int start(self, Pile nodes, Pile edges, bint bare) except -1:
        self.visits = <int32_t *>calloc(nodes.size, sizeof(int32_t))
        if self.visits == NULL:
            raise MemoryError()
        if bare:
            return self.copy_without_talk(nodes, edges)
        self.nodes, self.edges = <Node *>nodes.items, <Edge *>edges.items
        return 0

    cdef int copy_without_talk(self, Pile nodes, Pile edges) except -1:
        self.is_copy = True
        self.nodes = <Node *>malloc(nodes.size * sizeof(Node))
        self.edges = <Edge *>malloc((edges.size + 1) * sizeof(Edge))
        if self.nodes == NULL or self.edges == NULL:
            raise MemoryError()
        cdef const Node *old = <Node *>nodes.items
        cdef Node node
        cdef Edge edge
        cdef int at, index
        for at in range(nodes.size):
            node = Node(INFINITY if at else 0, old[at].first_edge, old[at].end_edge, -1)
            for index in range(node.first_edge, node.end_edge):
                edge = (<Edge *>edges.items)[index]
                edge.cost += self.nodes[edge.origin].cost - old[edge.origin].cost
                if edge.template != SILENCE and edge.word == TALK:
                    edge.cost = INFINITY
                if edge.cost < node.cost:
                    node.cost, node.best_edge = edge.cost, index
                self.edges[index] = edge
            self.nodes[at] = node
        return 0

    cdef int offer(self, Detour detour) except -1 nogil:
        append(&self.heap, sizeof(Detour))
        cdef Detour *heap = <Detour *>self.heap.items
        cdef int at = self.heap.size - 1
        while at and heap[(at - 1) // 2].cost > detour.cost:
            heap[at] = heap[(at - 1) // 2]
            at = (at - 1) // 2
        heap[at] = detour
        return 0

    cdef Detour cheapest(self) noexcept nogil:
        cdef Detour *heap = <Detour *>self.heap.items
        self.heap.size -= 1
        cdef Detour top = heap[0], last = heap[self.heap.size]
        cdef int at = 0, child = 1
        while child < self.heap.size:
            if child + 1 < self.heap.size and heap[child + 1].cost < heap[child].cost:
                child += 1
            if heap[child].cost >= last.cost:
                break
            heap[at] = heap[child]
            at, child = child, 2 * child + 1
        heap[at] = last
        return top

    cdef int branch(self, int node, int later, float cost, float limit) except -1 nogil:
        """Offer the node's other edges."""
        cdef int edge
        cdef float total
        for edge in range(self.nodes[node].first_edge, self.nodes[node].end_edge):
            total = cost + (self.edges[edge].cost - self.nodes[node].cost)
            if edge != self.nodes[node].best_edge and total <= limit and total < INFINITY:
                self.offer(Detour(total, edge, node, later))
        return 0

    cdef int next_string(self, float limit, float *cost) except -2 nogil:
        """The first step of the next string, or -1 when there is none."""
        cdef Detour path
        while self.heap.size and self.steps.size < MOST_STEPS:
            path = self.cheapest()
            if path.cost > limit:
                break
            while self.visit(path):
                path.later, path.node = self.steps.size - 1, self.edges[path.edge].origin
                if path.node == 0:
                    cost[0] = path.cost
                    return path.later
                path.edge = self.nodes[path.node].best_edge
                self.branch(path.node, path.later, path.cost, limit)
        return -1

    cdef int visit(self, Detour path) except -1 nogil:
        """Take the path's edge as a new step, unless a cheaper path has been this way."""
        cdef Step *steps = <Step *>self.steps.items
        cdef Edge edge = self.edges[path.edge]
        cdef uint64_t suffix = steps[path.later].suffix if path.later >= 0 else 0
        if edge.template != SILENCE and not (edge.word == TALK and suffix & 1):
            suffix = hashed(suffix, edge.word) << 1 | (edge.word == TALK)
        cdef int earlier = self.visits[edge.origin]
        while earlier:
            if steps[earlier - 1].suffix == suffix:
                return 0
            earlier = steps[earlier - 1].next_visit
        (<Step *>append(&self.steps, sizeof(Step)))[0] = Step(
            suffix, path.edge, path.node, path.later, self.visits[edge.origin]
        )
        self.visits[edge.origin] = self.steps.size
        return 1
