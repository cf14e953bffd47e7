import os

from digitline.training.learned.prefetch import ahead


def test_batches_come_in_order_even_if_their_maker_dies():
    parent = os.getpid()

    def make(step):
        if step == 150 and os.getpid() != parent:
            os._exit(1)
        return step * step

    assert list(ahead(make, range(5, 200))) == [step * step for step in range(5, 200)]
