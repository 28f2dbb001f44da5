"""The quick reading of a command line agrees with click's, or leaves the line to it."""

import random

from qgsolve.command import usage
from qgsolve.command.flags import FLAGS, plainly_read

ODD_WORDS = ["a.qg", "-", "--", "-1", "0", " 2", "1e3", "inf", "1_0", "", "x=1", "--gap=1", "--time", "-v", "--help"]


def test_it_agrees_with_click():
    generator, flags, read = random.Random(0), [flag for group in FLAGS.values() for flag in group], 0
    for _ in range(1500):
        line = [generator.choice(generator.choice((flags, ODD_WORDS))) for _ in range(generator.randint(1, 6))]
        if (values := plainly_read(line)) is not None and not any(" --" in word for word in line):
            assert values == usage.read(line), line
            read += 1
    assert read > 150
