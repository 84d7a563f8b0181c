"""The sizes past which input is refused at once, before anything is allocated for it."""

CASE_BYTES = 32 * 2**20
BUSES = 50_000
EVENTS = 200
SCENARIOS = 200
LINE_SECTIONS = 200
SAMPLES = 20_000_000
# Samples times channels, at eight bytes each: 4 GiB.
VALUES = 2**29
# The dense methods hold a few square matrices of this order.
DENSE_STATES = 4_000
WAVE_CELLS = 2_000_000
# Counted in cycles of the system frequency.
LATEST_EVENT = 36_000
RECORD_BYTES = 2 * 2**30
CHANNELS = 200_000
# Of a record's values and times: beyond any real quantity, but small enough for products of them not to overflow.
LARGEST_SAMPLE = 1e20
CURVE_POINTS = 30  # of a magnetising curve or an arrester
STEPS_PER_CYCLE = 50_000
ZBUS_BUSES = 5_000
MATRIX_BUSES = 200  # of a network that is given as its matrix
SWEEP_ROWS = 5_000_000
# The longest that OpenDSS may take over a script.
OPENDSS_SECONDS = 300
