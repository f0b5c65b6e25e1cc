"""Protect files, folders and pipes with error-correcting codes. docs/api.md describes each name."""

from typing import TYPE_CHECKING

from eccfile.lazy import lazy_names
from eccfile.version import VERSION

if TYPE_CHECKING:
    from eccfile.damage.models import Damage
    from eccfile.damage.simulation import simulate
    from eccfile.errors import (
        EccfileError,
        FormatError,
        InputChangedError,
        OutputExistsError,
        PluginError,
        StorageError,
        TooLargeError,
        UsageError,
        WrongSidecarError,
    )
    from eccfile.operations.corrupt import CorruptionReport, corrupt
    from eccfile.operations.decode import decode
    from eccfile.operations.drill import DrillReport, drill
    from eccfile.operations.encode import encode
    from eccfile.operations.info import info
    from eccfile.operations.protect import protect
    from eccfile.operations.repair import repair
    from eccfile.operations.reports import (
        FileReport,
        FileState,
        IncompleteRepairError,
        Info,
        Report,
        Status,
        UnrecoverableError,
        UpdateReport,
        WriteReport,
    )
    from eccfile.operations.streams import open
    from eccfile.operations.update import update
    from eccfile.operations.verify import verify
    from eccfile.registry import get_code, list_codes
else:
    __getattr__ = lazy_names(
        "eccfile",
        {
            "damage.models": "Damage",
            "damage.simulation": "simulate",
            "errors": (
                "EccfileError FormatError InputChangedError OutputExistsError PluginError "
                "StorageError TooLargeError UsageError WrongSidecarError "
            ),
            "operations.corrupt": "CorruptionReport corrupt",
            "operations.decode": "decode",
            "operations.drill": "DrillReport drill",
            "operations.encode": "encode",
            "operations.info": "info",
            "operations.protect": "protect",
            "operations.repair": "repair",
            "operations.reports": (
                "FileReport FileState IncompleteRepairError Info Report Status "
                "UnrecoverableError UpdateReport WriteReport "
            ),
            "operations.streams": "open",
            "operations.update": "update",
            "operations.verify": "verify",
            "registry": "get_code list_codes",
        },
    )

__all__ = [
    "CorruptionReport",
    "Damage",
    "DrillReport",
    "EccfileError",
    "FileReport",
    "FileState",
    "FormatError",
    "IncompleteRepairError",
    "Info",
    "InputChangedError",
    "OutputExistsError",
    "PluginError",
    "Report",
    "Status",
    "StorageError",
    "TooLargeError",
    "UnrecoverableError",
    "UpdateReport",
    "UsageError",
    "WriteReport",
    "WrongSidecarError",
    "corrupt",
    "decode",
    "drill",
    "encode",
    "get_code",
    "info",
    "list_codes",
    "open",
    "protect",
    "repair",
    "simulate",
    "update",
    "verify",
]
__version__ = VERSION
