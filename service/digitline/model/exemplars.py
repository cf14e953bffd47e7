"""A model's settings for the sparse decoder."""

from dataclasses import dataclass

from digitline.model.settings import check_range


@dataclass(frozen=True)
class Exemplars:
    """How templates become half-word exemplars, and how those are matched to the input.

    Lengths are frames. Costs are divergences for each unit of input, summed over frames.
    """

    shortest: int = 5
    longest: int = 36
    fill: int = 24  # a dictionary with fewer exemplars borrows those nearest in length...
    stretch: float = 1.5  # ...that are within this ratio of its own
    iterations: int = 50
    sparsity: float = 2.0  # the paper's lambda, on the exemplars' weights
    warping: bool = True  # also try exemplars a frame longer and a frame shorter
    warp_sparsity: float = 20.0  # the paper's beta, on the warping matrix
    beam: float = 0.6  # segments on no path this near the best one are not reconstructed
    word_cost: float = 0.75
    loudness_cost: float = 0.3  # for calling the phrase's loudest frame silence

    def __post_init__(self) -> None:
        check_range("shortest", self.shortest, 3, 100)
        check_range("longest", self.longest, self.shortest, 100)
        check_range("fill", self.fill, 0, 256)
        check_range("stretch", self.stretch, 1, 4)
        check_range("iterations", self.iterations, 1, 1000)
        for name in ("sparsity", "warp_sparsity", "beam", "word_cost", "loudness_cost"):
            check_range(name, getattr(self, name), 0, 1e6)
