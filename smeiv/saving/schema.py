"""The types from which the schemas of a saved result's parts are built."""

import sys
from typing import Annotated, Any

from msgspec import Meta, Struct

Finite = Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
Size = Annotated[float, Meta(ge=0.0, le=sys.float_info.max)]

Packed = dict[str, Any]
"""An array. `unpack_array` checks it, as only the reader knows which shape it must have."""


class Strict(Struct, forbid_unknown_fields=True):
    """An object that has no keys but its fields."""
