"""The five stages and the epoch that they label."""

STAGES = ("W", "N1", "N2", "N3", "REM")
"""The order of every logit, probability and integer label."""

UNSCORED = "?"
UNSCORED_CODE = -1
EPOCH_SECONDS = 30
