"""Why a run failed. Inside jit a failure is a code, so that it leaves its batch whole."""

OK, STALLED, INVALID_EFFORT, NOT_CONVERGED, NOT_FINITE, NO_MIXING = range(6)

DESCRIPTIONS = (
    "ok",
    "stalled",
    "invalid effort: the controller asked for a negative or non-finite amount",
    "not converged: the sparse solver missed its tolerance; lower the openness or use float64",
    "not finite: a NaN or an infinity arose",
    "V does not exist: a group that listens only to itself has openness 1 throughout",
)
# A stalled run still has true numbers, so summaries keep it.
USABLE = (DESCRIPTIONS[OK], DESCRIPTIONS[STALLED])
