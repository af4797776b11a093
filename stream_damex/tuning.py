"""The constants of the streaming detector. One set serves all data.

`docs/method.md` says how they fit together, and `benchmarks/sensitivity.py` halves and doubles each.
A constant that only one module needs, and that was not tuned, stands at the top of that module.
"""

# --- Fixed by what is promised, and not tuned ---------------------------------------------------------

# Readings are clipped here, so that their squares stay finite.
LARGEST_READING = 1e150
# The score of a check at its limit: the threshold of the default alarm rate.
PIVOT = 3.0
# That of an infinite reading. Only one that is past a red line scores higher.
HIGHEST_SCORE = 100.0
# Records before any alarm.
WARM_UP = 256
# A fault has passed after this many quiet records.
QUIET_RECORDS = 30
# A spike lasts at most this many records.
LONGEST_SPIKE = 3
# A residual of this many standard deviations is no chance.
BEYOND_CHANCE = 4.0
# A tail is the outer eighth of a sensor's readings. Most readings are in neither, and need no search.
TAIL_RANK = 8
# A pause of this many usual intervals is a gap in the log, and one of that many ends a run, such as a flight.
GAP = 8.0
RUN_GAP = 256.0
# On slow data the patience is counted in steps of this many seconds. The default is then about four days.
PATIENCE_STEP = 180.0

# --- The reference ------------------------------------------------------------------------------------

# The window takes rows in once they make this share of it, since a merge costs O(window).
MERGE_SHARE = 1 / 16
# Beyond this many standard deviations a reading counts by its square root, so that one wild sensor does not
# become the explanation of all the others.
SQUASH = 3.0
# What enters an average or a fit is clipped at this many standard deviations.
CLIP = 8.0
# Added to the diagonal of the covariances: no relation is trusted to better than this root of a variance.
RIDGE = 0.001
# A sensor whose effective sample size is below this may yet move by several times its spread.
RESTING_SIZE = 12.0
# The most operating conditions that get a linear model of their own.
CONDITIONS = 8
# Conditions are set points if nine rows in ten lie within this share of the total variance of one.
TIGHTNESS = 0.02

# --- Evidence -----------------------------------------------------------------------------------------

# The rates of the moving averages, which remember some 4, 15, 128 and 500 records.
QUICK_RATE = 0.25
AVERAGE_RATE = 0.07
LONG_RATE = 1 / 128
SLOW_RATE = 0.002
# A step of this many usual steps is abrupt.
ABRUPT = 8.0
# The largest step counts as this many, and so does a gap. That takes some 30 records to fade below abrupt.
MOST_AGITATION = 512.0
# One record in this many is enough to learn lags from.
LAGS_EVERY = 4
# Lags are used once they have been learned from this many records.
LAG_RECORDS = 2048.0

# --- Limits -------------------------------------------------------------------------------------------

# Each check keeps its maximum in each of the latest blocks. Blocks double in length, up to this many records.
BLOCKS = 48
LONGEST_BLOCK = 2048
# What has come this many times is no accident.
RECURRENCES = 3
# Two sizes differ if one exceeds the other by this share. An alarm holds until it is so far below its limit.
SLACK = 0.36
# A check is weakly past its limit below this share of it. A sensor that creeps that far raises an alarm only
# once it has been there for so many readings in a row.
WEAK = 2.0
ON_DELAY = 2
# No limit lies within this share of the check's routine maximum.
HEADROOM = 0.25
# A limit is at least so many times the check's usual maximum. Single steps have far heavier tails than
# averages.
LEVEL_MARGIN = 1.72
DWELL_MARGIN = 1.55
CHANGE_MARGIN = 2.3
JUMP_MARGIN = 10.0
NOISE_MARGIN = 1.6
RELATION_MARGIN = 2.0
RESIDUAL_MARGIN = 2.5
SWING_MARGIN = 2.0
WEAR_MARGIN = 4.5
RECORD_MARGIN = 1.72
# These checks also have such multiples of the spread of their maxima.
RESIDUAL_TAIL = 5.5
LEVEL_TAIL = 2.3
DWELL_TAIL = 2.1
NOISE_TAIL = 1.6
# A slow sensor has shown little of what it does. Its error is this over the root of its effective sample
# size.
DOUBT = 3.6
# Its levels have this share of that error.
LEVEL_DOUBT = 0.6
# A residual that wanders has this multiple of its square.
RESIDUAL_DOUBT = 1.35
# Its average also has a floor that is higher by this share.
WANDER_FLOOR = 0.85
# Every residual is taken to wander in a model of this many records, and less and less after that.
INFANCY = 400.0
# The error of a long average is at least this over the number of records.
DWELL_YOUTH = 3000.0
# Until a model has this many records, the limits of its relations and changes follow what grows.
GROWING_UP = 4096.0
# An error counts for more in a young model, as the root of this over its number of records.
YOUTH = 13000.0
# A model that is often surprised has not seen all that its machine does. One new member of a cone in this
# many records doubles its limits.
SURPRISE = 1500.0

# --- What is learned ----------------------------------------------------------------------------------

# A model is mature from this many records, or if it began as a baseline. It then trusts itself over a sensor.
MATURE = 30_000
# Until then, a weak alarm counts this many times against the patience.
WEAK_HASTE = 2.8
# A mature model learns a reading without its average residual, if that is beyond so many standard deviations.
LARGEST_OFFSET = 2.0
# It keeps watch on a sensor for so many records after a lasting alarm: its limits are lower by the slack.
WATCH = 8192.0
# An asset is forgiven an average residual that it has always had, up to this many standard deviations.
LARGEST_BIAS = 3.0
# A member of a cone may be routine once it has come this many times.
ROUTINE_COUNT = 3
# A history is quiet if it had so many records for each surprise, and so many of the newcomer's own intervals.
QUIET_HISTORY = 4096.0
QUIET_INTERVALS = 3.0

# --- The score ----------------------------------------------------------------------------------------

# In the record's statistic, the mean absolute deviation has this weight, and the Mahalanobis distance the
# rest of 2.
BREADTH_WEIGHT = 1.35
# A large distance grows by this share for each unit, in log V, between the record and a known cone.
NOVELTY_WEIGHT = 4.0
# Past its highest so many counts, the histogram of a statistic is extended by an exponential tail.
TAIL_COUNTS = 8.0
# A rarity of 1 in n is claimed only after the root of n times this many independent records.
CAUTION = 1.3
# Counts fade over this many records, enough to see one in 10,000 a score of times.
MEMORY = 200_000
