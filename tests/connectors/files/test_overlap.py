import threading

import pytest
from stream_damex.connectors.files.overlap import one_ahead, one_behind


def test_the_next_item_is_made_while_this_one_is_used():
    made = [threading.Event() for _ in range(4)]
    for number, square in one_ahead(lambda n: made[n].set() or n * n, range(4)):
        assert square == number * number
        assert made[min(number + 1, 3)].wait(10)
        assert not any(each.is_set() for each in made[number + 2 :])


def test_an_error_in_reading_comes_after_the_items_before_it():
    def items():
        yield from "ab"
        raise OSError("damaged")

    seen = []
    with pytest.raises(OSError, match="damaged"):
        seen.extend(one_ahead(str.upper, items()))
    assert seen == [("a", "A"), ("b", "B")]


def test_work_goes_on_behind_the_caller_and_is_finished_before_its_error():
    released, done = threading.Event(), []
    with pytest.raises(KeyError), one_behind(lambda n: done.append(released.wait(10) and n)) as start:
        start(1)
        released.set()
        start(2)
        raise KeyError
    assert done == [1, 2]


@pytest.mark.parametrize("numbers", [[1, 0], [1, 0, 2]])
def test_work_that_fails_stops_the_caller_even_if_it_was_the_last(numbers):
    done = []
    with pytest.raises(ZeroDivisionError), one_behind(lambda n: done.append(1 / n)) as start:
        for number in numbers:
            start(number)
    assert done == [1]
