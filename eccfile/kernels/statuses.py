"""How the status of a file is packed, by `look_at` and in a listing."""

import struct
from operator import attrgetter

#: The fields are those of `fields_of`, in the byte order of this machine.
STATUS = struct.Struct("=IqqqQQII")
fields_of = attrgetter(
    "st_mode", "st_size", "st_mtime_ns", "st_ctime_ns", "st_dev", "st_ino", "st_nlink", "st_gid"
)
#: Unpacks only the mode.
MODE = struct.Struct("=I48x")
