"""PX4's ULog: a table for each topic, each on its own clock."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from koopman_core.errors import DataError
from koopman_core.extras import optional
from koopman_id.readers.tables.table import Column, Table


def read_ulog(path: Path) -> dict[str, Table]:
    """The topics by name. A second instance of `sensor_gyro` is `sensor_gyro_1`."""
    pyulog = optional("pyulog", "reading a ULog")
    try:
        with path.open("rb") as file, redirect_stdout(io.StringIO()):  # It prints its warnings.
            log = pyulog.ULog(file)
    except Exception as error:  # What a damaged file raises depends on the release of pyulog.
        raise DataError(f"is not a whole ULog file ({error}); download it again") from error
    if not log.data_list:
        raise DataError("holds no whole message; download it again")
    notes = ("the log is damaged; read the messages that are whole",) * log.file_corruption
    return {
        topic.name + f"_{topic.multi_id}" * bool(topic.multi_id): Table(
            [
                Column(name, values.astype(float), {}, "us" * (name == "timestamp"), _array(name))
                for name, values in topic.data.items()
                if "_padding" not in name
            ],
            notes=notes,
        )
        for topic in log.data_list
    }


def _array(name: str) -> str:
    return name.rpartition("[")[0] if name.endswith("]") else ""
