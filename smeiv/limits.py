"""Sizes past which smeiv refuses at once. Assign to a name here to raise its limit."""

MAX_FILE_BYTES = 512 * 2**20
MAX_SAMPLES = 2_000_000
MAX_ERROR_MODEL_SAMPLES = 200_000  # Of its record, and of an input to predict from.
MAX_CHANNELS = 32
MAX_ORDER = 20
MAX_SCALE = 1e50  # Of a signal or a time step, and of its inverse. Its powers must fit a float.
MAX_MEMORY_BYTES: float | None = None  # For the relaxation of one output. None is half of the machine's.
