"""Level building (Myers and Rabiner, 1981), with all levels advancing frame by frame."""

import numpy as np

cimport cython

from _scratch cimport allocate, release

include "lattice.pxi"


cdef extern from "levels.h" nogil:
    enum: LANES
    void advance_level(
        Steps steps, const float *d, float source, int32_t source_node, const float *best,
        const int32_t *best_origin, float *next, int32_t *next_origin, float *stay,
        int32_t *stay_origin, float *lowest,
    )


@cython.final
cdef class Layout:
    """Templates and step costs as the search wants them. Shared by all of a model's streams."""

    def __cinit__(self, bounds, words, word_costs, settings, talk=None):
        """Template i is cells bounds[i] to bounds[i + 1] - 1 and word number words[i].

        The words flagged in `talk` count as one, and so does any run of them.
        """
        lengths = np.diff(bounds)
        if not len(words) == len(lengths) > 0 or bounds[0] != 0 or lengths.min() < 1:
            raise ValueError("bounds must rise from 0, with a word for each template")
        if min(words) < 0 or max(words) >= len(word_costs):
            raise ValueError("each word needs a cost")
        self.template_costs = np.array(word_costs, np.float32)[words]
        template = np.repeat(np.arange(len(words)), lengths)
        word = np.asarray(words)[template]
        before = np.arange(len(template)) - np.asarray(bounds)[template]
        after = lengths[template] - 1 - before
        # A short template keeps at least a third of its frames.
        edge = np.minimum(settings.edge_frames, lengths // 3)[template]
        self.step_costs = np.array([
            np.where(before <= edge, np.take(word_costs, word) + before * settings.edge_cost, np.inf),
            np.where(before >= 1, 0, np.inf),
            np.where(before >= 2, settings.skip_cost, np.inf),
        ], np.float32)
        if talk is not None:
            word = np.where(np.take(talk, word), TALK, word)
        cells = np.flatnonzero(after <= edge)
        cells = cells[np.argsort(word[cells], kind="stable")]
        self.exit_cells, self.exit_templates = np.array([cells, template[cells]], np.int32)
        distinct, sizes = np.unique(word[cells], return_counts=True)
        self.words, self.word_ends = np.array([distinct, sizes.cumsum()], np.int32)
        self.exit_costs = (after[cells] * settings.edge_cost).astype(np.float32)
        self.steps = Steps(
            len(template), &self.step_costs[0, 0], &self.step_costs[1, 0], &self.step_costs[2, 0],
            settings.hold_cost, settings.linger_cost,
        )
        if settings.hold_cost == settings.linger_cost == 0 and settings.skip_cost == INFINITY:
            self.steps.skip = NULL
        self.silence_cost, self.loud_silence_cost = settings.silence_cost, settings.loud_silence_cost
        self.beam = settings.beam


@cython.final
cdef class LevelBuilder:
    """One stream's search. Level l holds strings of l words, and the top level any more.

    With `top` 0 the levels collapse into a single pass that takes strings of every length.
    """

    def __cinit__(self, Layout layout not None, int top):
        if not 0 <= top < MOST_LEVELS:
            raise ValueError(f"the top level must be from 0 to {MOST_LEVELS - 1}")
        self.layout, self.count = layout, top + 1
        self.row = (layout.steps.cells // LANES + 2) * LANES
        self.reset()

    def __dealloc__(self):
        for level in range(MOST_LEVELS):
            release(self.levels[level].costs)
            release(self.levels[level].origins)
        free(self.nodes.items)
        free(self.edges.items)

    cdef int check_idle(self) except -1:
        if self.busy:
            raise RuntimeError("a stream is for one thread at a time")
        return 0

    cpdef reset(self):
        """Start a new phrase."""
        self.check_idle()
        free(self.edges.items)  # the most of a stream's memory, which a pause should give back
        self.nodes.size, self.edges = 0, Pile(NULL, 0, 0)
        self.lowest = 0
        for level in range(self.count):
            self.levels[level].lowest = INFINITY
            (<Node *>append(&self.nodes, sizeof(Node)))[0] = Node(INFINITY if level else 0, 0, 0, -1)

    def push(self, const float[:, ::1] distances not None, const unsigned char[::1] speech not None):
        """Advance by these frames. Columns are the template frames, then any silence frames."""
        if distances.shape[1] < self.layout.steps.cells or len(speech) != len(distances):
            raise ValueError("distances must cover every template frame, with a flag a row")
        self.check_idle()
        if not speech.shape[0]:
            return
        self.busy = True
        try:
            with nogil:
                self.run(&distances[0, 0], distances.shape[1], &speech[0], speech.shape[0])
        finally:
            self.busy = False

    cdef int run(
        self, const float *distances, Py_ssize_t columns, const uint8_t *speech, Py_ssize_t frames
    ) except -1 nogil:
        cdef Py_ssize_t frame, column, cells = self.layout.steps.cells
        cdef float silence
        for frame in range(frames):
            silence = INFINITY if columns > cells else 0
            for column in range(cells, columns):
                silence = min(silence, distances[column])
            silence += self.layout.silence_cost
            if speech[frame]:
                silence += self.layout.loud_silence_cost
            self.advance(distances, silence)
            distances += columns
        return 0

    cdef int advance(self, const float *distances, float silence) except -1 nogil:
        cdef int level, before = self.nodes.size - self.count
        cdef float limit = self.lowest + self.layout.beam
        # Room comes first, since a frame half added would leave the lattice askew.
        reserve(&self.nodes, self.count, sizeof(Node))
        reserve(&self.edges, self.count * (self.layout.words.shape[0] + 1), sizeof(Edge))
        self.lowest = INFINITY
        for level in range(self.count):
            if level or self.count == 1:
                self.match_templates(level, before, distances, limit)
            self.lowest = min(self.lowest, self.levels[level].lowest)
            self.lowest = min(self.lowest, self.node(before + level).cost + silence)
        self.turn = 1 - self.turn
        for level in range(self.count):
            self.add_node(level, before + level, silence)
        return 0

    cdef Node *node(self, int number) noexcept nogil:
        return <Node *>self.nodes.items + number

    cdef Edge *edge(self, int number) noexcept nogil:
        return <Edge *>self.edges.items + number

    cdef int match_templates(
        self, int index, int before, const float *distances, float limit
    ) except -1 nogil:
        cdef Level *level = &self.levels[index]
        cdef int source = before + max(index - 1, 0)
        if index == self.count - 1 and self.node(before + index).cost < self.node(source).cost:
            source = before + index
        cdef float cost = self.node(source).cost
        if not (level.lowest <= limit and level.lowest < INFINITY):
            level.lowest = INFINITY
            if not (cost <= limit and cost < INFINITY):
                return 0
            self.clear(level)
        cdef int best = LANES + self.turn * self.row, next = LANES + (1 - self.turn) * self.row
        advance_level(
            self.layout.steps, distances, cost, source, level.costs + best, level.origins + best,
            level.costs + next, level.origins + next, level.costs + 2 * self.row,
            level.origins + 2 * self.row, &level.lowest,
        )
        return 0

    cdef int clear(self, Level *level) except -1 nogil:
        cdef size_t cell, cells = (2 if self.layout.steps.skip == NULL else 3) * <size_t>self.row
        if level.costs == NULL:
            level.costs = <float *>allocate(cells * sizeof(float))
        if level.origins == NULL:
            level.origins = <int32_t *>allocate(cells * sizeof(int32_t))
        for cell in range(cells):
            level.costs[cell] = INFINITY
            level.origins[cell] = 0
        return 0

    cdef int add_node(self, int index, int previous, float silence) except -1 nogil:
        """The level's node at this frame: silence, and each word's best template."""
        cdef Node node = Node(INFINITY, self.edges.size, 0, -1)
        cdef Level *level = &self.levels[index]
        cdef int row = LANES + self.turn * self.row
        cdef int group, best, exit = 0
        cdef float cost, least, limit = self.lowest + self.layout.beam
        self.add_edge(&node, Edge(self.node(previous).cost + silence, previous, SILENCE, 0))
        for group in range(self.layout.words.shape[0] if level.lowest < INFINITY else 0):
            best, least = exit, INFINITY
            while exit < self.layout.word_ends[group]:
                cost = level.costs[row + self.layout.exit_cells[exit]] + self.layout.exit_costs[exit]
                best, least = exit if cost < least else best, min(least, cost)
                exit += 1
            if least <= limit:
                self.add_edge(&node, Edge(
                    least, level.origins[row + self.layout.exit_cells[best]],
                    self.layout.exit_templates[best], self.layout.words[group],
                ))
        node.end_edge = self.edges.size
        (<Node *>append(&self.nodes, sizeof(Node)))[0] = node
        return 0

    cdef void add_edge(self, Node *node, Edge edge) noexcept nogil:
        # Tracing relies on each edge leaving a node that can itself be traced.
        if -INFINITY < edge.cost < INFINITY and self.node(edge.origin).cost < INFINITY:
            if edge.cost < node.cost:
                node.cost, node.best_edge = edge.cost, self.edges.size
            self.edge(self.edges.size)[0] = edge
            self.edges.size += 1

    def guess(self):
        """The templates of the words finished so far on the best path."""
        self.check_idle()
        cdef Edge *word = self.word_into(self.leading_node())
        templates = []
        while word != NULL:
            templates.append(word.template)
            word = self.word_into(word.origin)
        templates.reverse()
        return templates

    cdef uint64_t guess_hash(self) noexcept nogil:
        """Changes when `guess` does, and is 0 for no words."""
        cdef Edge *word = self.word_into(self.leading_node())
        cdef uint64_t value = 0
        while word != NULL:
            value, word = hashed(value, word.template), self.word_into(word.origin)
        return value

    cdef int leading_node(self) noexcept nogil:
        """The last node on the best path, which may since have gone into a word."""
        cdef int index, cell, at = 0, row = LANES + self.turn * self.row
        for index in range(self.count):
            if self.node(self.nodes.size - self.count + index).cost == self.lowest:
                return self.nodes.size - self.count + index
            if self.levels[index].lowest == self.lowest < INFINITY:
                for cell in range(row, row + self.layout.steps.cells):
                    if self.levels[index].costs[cell] == self.lowest:
                        at = self.levels[index].origins[cell]
        return at

    cdef Edge *word_into(self, int node) noexcept nogil:
        """The last word on the best path to a node, or NULL."""
        cdef Edge *edge
        while self.node(node).best_edge >= 0:
            edge = self.edge(self.node(node).best_edge)
            if edge.template != SILENCE:
                return edge
            node = edge.origin
        return NULL

    def strings(self, int most, int level=-1, float spread=INFINITY, bint bare=False):
        """Up to `most` strings within the beam, best first, from one level or (-1) from all.

        After the second, none costs over `spread` more than the first. If `bare`, none holds
        talk. Each is (cost, ((template, start, end, distance), ...)).
        """
        self.check_idle()
        cdef Tracer tracer = Tracer()
        tracer.start(self.nodes, self.edges, bare)
        cdef int at, step, last = self.nodes.size - self.count
        cdef float cost = 0, limit = INFINITY
        for at in range(last, self.nodes.size):
            limit = min(limit, self.node(at).cost + self.layout.beam)
        for at in range(last, self.nodes.size):
            cost = tracer.nodes[at].cost
            if level in (-1, at - last) and tracer.nodes[at].best_edge >= 0 and cost <= limit:
                tracer.offer(Detour(cost, tracer.nodes[at].best_edge, at, -1))
                tracer.branch(at, -1, cost, limit)
        found = []
        self.listed_talk = False
        self.busy = True
        try:
            while len(found) < most:
                with nogil:
                    step = tracer.next_string(limit, &cost)
                if step < 0:
                    break
                found.append((cost, self.spans(tracer.steps, step)))
                if len(found) == 2:
                    limit = min(limit, <float>found[0][0] + spread)
        finally:
            self.busy = False
        return found

    cdef tuple spans(self, Pile traced, int step):
        cdef const Step *steps = <Step *>traced.items
        cdef list spans = []
        cdef Edge *edge
        while step >= 0:
            edge = self.edge(steps[step].edge)
            if edge.template != SILENCE:
                self.listed_talk |= edge.word == TALK
                spans.append((
                    edge.template, edge.origin // self.count, steps[step].node // self.count,
                    edge.cost - self.node(edge.origin).cost - self.layout.template_costs[edge.template],
                ))
            step = steps[step].later
        return tuple(spans)
