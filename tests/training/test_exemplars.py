import digitline
from digitline.evaluation.manifest import Utterance
from digitline.model.catalog import load_model
from digitline.reading.number_words import spell
from digitline.training.conditions import unchanged
from digitline.training.exemplars import train_exemplars
from tests.clips import CLIPS, TEN

UTTERANCES = [Utterance(clip.path, words=tuple(spell(clip.digits).split())) for clip in CLIPS]


def test_full_dictionaries_hold_every_token():
    model = train_exemplars(UTTERANCES, load_model("sparse"), conditions=[unchanged])
    assert len(model.templates) == sum(len(clip.digits) for clip in CLIPS)
    assert digitline.Recognizer(model).recognize(TEN.path).digits == TEN.digits


def test_clusters_give_averages_instead():
    model = train_exemplars(UTTERANCES, load_model("sparse"), conditions=[unchanged], clusters=1)
    assert len(model.templates) == len(model.templates.vocabulary)
    assert model.decoder == "sparse"
