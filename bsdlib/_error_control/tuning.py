"""The choices that set the rule's power and cost. The guarantee holds for any of them.

`literal` reads them too.
"""

# The parts of the level that go by MRD's residuals and by the neighbours. The rest is
# spread evenly, which limits the loss when both are misled.
ALONE_PART, TOGETHER_PART = 0.7, 0.15
# Under very strong correlation the residuals need less, and mislead more. So their part
# is at most this plus their mean variance.
LEAST_ALONE_PART = 0.35
# The level of MRD's constants. A stricter run would leave signals in the regressions.
MRD_LEVEL = 0.06
# Signals that MRD missed make a prediction less sure. This much of the variance that
# it explains is therefore put back.
MISSED = 0.3
# Signals that come together make the residuals point the wrong way, so each side
# gives this much of its weight to the other.
OTHER_SIDE = 0.2
# The neighbours single a test out once they are this many standard deviations high.
NEIGHBOUR_CUT = 3.0

# A budget is the mean of a share at this many points of a line.
NODES = 12
# A z below this is never rejected, which saves three lines in four.
LEAST_Z = 1.1
# The other tests are counted where this is the line's own z, as for a typical signal.
PROBE_Z = 3.25
# Under strong correlation the probe lifts nulls too, and a weak signal would then wait
# for rejections that never come. So a test counts only if it would still be above
# LEAST_Z with the line's own z this much nearer to 0.
RETREAT = 1.5
# A count that is too high can cost every rejection. So a test counts for less than 1,
# by this much if the others predict it perfectly.
CAUTION = 0.25
# The part of the level that buys Benjamini and Yekutieli's thresholds for all tests.
FLOOR = 0.02

# Shares are confined to groups of consecutive tests, so that the cost of a line does
# not grow with n. A series loses little in small groups. Tests whose order says nothing
# of their correlation stay together up to the larger size.
GROUP, LARGE_GROUP = 200, 1000
# The rungs of a ladder stand at the ratios 2^(i / RUNGS_PER_DOUBLING), from this i on.
RUNGS_PER_DOUBLING, LOWEST_RUNG = 4, -68
