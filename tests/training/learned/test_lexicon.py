from digitline import vocabulary
from digitline.model.catalog import load_named
from digitline.training.learned import lexicon
from digitline.training.learned.assemble import assemble, widened


def test_the_model_has_exactly_the_words_that_can_be_read():
    numbers = {*vocabulary.DIGIT_WORDS, *vocabulary.NUMBER_WORDS}
    readable = numbers | vocabulary.FILLERS | vocabulary.TALK
    model = assemble(widened(load_named("default").front_end))
    assert set(model.templates.vocabulary) == readable


def test_an_older_models_classes_keep_their_places():
    assert (lexicon.CLASSES[79], lexicon.CLASSES[255]) == ("zero/0Z.0", "fif-/2F.1")
    assert lexicon.knows(lexicon.CLASSES[:256])
    assert not lexicon.knows(lexicon.CLASSES[:200])
    assert not lexicon.knows(lexicon.CLASSES[::-1])


def test_sixty_begins_with_the_states_of_six_and_ends_as_forty_does():
    six, sixty, forty = (lexicon.states(lexicon.NUMBER_WORDS[w]) for w in ("six", "sixty", "forty"))
    assert sixty == six + forty[-4:]
    assert [lexicon.CLASSES[lexicon.PARENTS[state]] for state in six[:3]] == ["S.0", "S.1", "IH.0"]
