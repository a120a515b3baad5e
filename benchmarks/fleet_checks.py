"""How often the fixed stand and `affected_surveys` are right, on simulated readings."""

import sys
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.diagnostics.test_stand import checked
from tests.workspace.surveying.test_affected import judged

TRIES = 100
warnings.simplefilter("ignore")

print(f"Roll checks that fail on a stand that dips 10° to the east, of {TRIES}")
for level in (24, 40):
    for bias in (0.02, 0.05):
        sound, magnetised = (
            sum(not checked(10, 90, along, level, seed, bias, swing=0.05) for seed in range(TRIES))
            for along in (0.0, 0.3)
        )
        print(f"  horizontal {level} µT, biases {bias} µT: {sound} sound, {magnetised} with 0.3 µT")

print("How the new calibration fits runs of 10 shots")
for place in ({}, {"rods": 3.0, "known": True}, {"rock": 0.5}):
    for damaged in (True, False):
        found = Counter(judged(seed, damaged, **place) for seed in range(TRIES))
        print(f"  {place or 'clean'}, {'after' if damaged else 'before'} the damage: {dict(found)}")
