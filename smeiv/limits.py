"""Sizes that smeiv does not go past. Assign to a name here to raise its limit."""

MAX_FILE_BYTES = 512 * 2**20
MAX_SAMPLES = 2_000_000
MAX_CHANNELS = 32
MAX_ORDER = 20
MAX_RELAXED_SAMPLES = 100_000  # In one relaxation. Of a longer record, only excerpts are used.
MAX_MEMORY_BYTES: float | None = None  # For the relaxation of one output. None is half of the machine's.
