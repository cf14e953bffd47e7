from digitline import vocabulary
from digitline.training.learned import lexicon


def test_the_model_has_exactly_the_words_that_can_be_read():
    readable = {*vocabulary.DIGIT_WORDS, *vocabulary.NUMBER_WORDS, *vocabulary.FILLERS}
    assert {*lexicon.NUMBER_WORDS, *lexicon.FILLERS} == readable


def test_sixty_begins_with_the_states_of_six_and_ends_as_forty_does():
    six, sixty, forty = (lexicon.states(lexicon.NUMBER_WORDS[w]) for w in ("six", "sixty", "forty"))
    assert sixty == six + forty[-4:]
    assert [lexicon.CLASSES[lexicon.PARENTS[state]] for state in six[:3]] == ["S.0", "S.1", "IH.0"]
