"""The kinds of generated model, by name. Each is a function from a seed to a model."""

import random

from tests.differential.generate import generate
from tests.differential.kinds import choices, digits, discrete, dynamics, slips, structures
from tests.differential.kinds.sketch import seeded

GROUPS = {
    "mixed": {"mixed": generate},
    "digits": {kind.__name__: seeded(kind) for kind in digits.KINDS},
    "structures": {kind.__name__: seeded(kind) for kind in (*structures.KINDS, *discrete.KINDS, *dynamics.KINDS)},
    "choices": {kind.__name__: seeded(kind) for kind in choices.KINDS},
    "slips": {kind.__name__: seeded(kind) for kind in slips.KINDS},
}
KINDS = {name: kind for group in GROUPS.values() for name, kind in group.items()}


def kind_of(seed, names):
    """One of the named groups and kinds and, of a group, one of its kinds."""
    draw = random.Random(f"kind {seed}")
    name = draw.choice(names)
    return draw.choice(list(GROUPS[name])) if name in GROUPS else name
