"""A model: immutable data that every stream shares."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from digitline.arrays import Floats, Ints
from digitline.errors import ModelError
from digitline.kinds import DECODERS
from digitline.model.exemplars import Exemplars
from digitline.model.parts import Distance, FrontEnd
from digitline.model.second_pass import SecondPassModel
from digitline.model.settings import Calibration, PhraseSettings, SearchSettings
from digitline.model.templates import Templates
from digitline.model.tuning import CorrectionSettings, UelmSettings
from digitline.model.warping import WarpSettings
from digitline.vocabulary import LETTER


@dataclass(frozen=True, eq=False)
class Model:
    """Front end, local distance, templates and thresholds. Vary one with `dataclasses.replace`."""

    description: str
    front_end: FrontEnd
    distance: Distance
    templates: Templates
    decoder: str = "level-building"  # used unless the options name another
    phrases: PhraseSettings = field(default_factory=PhraseSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    uelm: UelmSettings = field(default_factory=UelmSettings)
    warping: WarpSettings = field(default_factory=WarpSettings)
    correction: CorrectionSettings = field(default_factory=CorrectionSettings)
    calibration: Calibration = field(default_factory=Calibration)
    exemplars: Exemplars | None = None  # what the sparse decoder needs
    meanings: dict[str, str] = field(default_factory=dict)  # a user's own words -> digits, or ""
    second_pass: SecondPassModel | None = None

    def __post_init__(self) -> None:
        if self.decoder not in DECODERS:
            raise ModelError(f"the decoder {self.decoder!r} is not one of {', '.join(DECODERS)}")
        if self.templates.vectors.shape[1] != self.front_end.width:
            raise ModelError(
                f"templates have {self.templates.vectors.shape[1]} numbers a frame, "
                f"but the front end gives {self.front_end.width}"
            )
        self.distance.check(self.front_end)
        if self.second_pass and (self.front_end.kind, self.front_end.width) != (
            "learned",
            self.second_pass.head.width,
        ):
            raise ModelError("a second pass needs a learned first pass with the same classes")
        for word, digits in self.meanings.items():
            if digits.strip("0123456789"):
                raise ModelError(f"the word {word!r} must stand for digits, not {digits!r}")

    @cached_property
    def distances(self) -> Callable[[Floats], Floats]:
        """Input vectors -> distances to every template frame, then to every silence frame."""
        return self.distance.bind(np.concatenate([self.templates.vectors, self.templates.silence]))

    @cached_property
    def knows_talk(self) -> bool:
        """Whether it has templates for what callers say around a number."""
        return LETTER in self.templates.vocabulary

    @cached_property
    def for_second_pass(self) -> "Model":
        """The same templates, with the second pass's costs and confidence."""
        assert self.second_pass is not None
        return replace(
            self, search=self.second_pass.search, calibration=self.second_pass.calibration
        )

    @cached_property
    def word_costs(self) -> Floats:
        """What starting each word of the vocabulary costs."""
        costs = self.search.word_costs
        default = self.search.word_cost
        return np.array([costs.get(w, default) for w in self.templates.vocabulary], np.float32)

    @cached_property
    def word_indices(self) -> Ints:
        """Each template's word, as an index in the vocabulary."""
        index = {word: i for i, word in enumerate(self.templates.vocabulary)}
        return np.array([index[word] for word in self.templates.words], np.int32)
